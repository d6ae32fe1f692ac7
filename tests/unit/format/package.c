#include "format/package/package.h"
#include "format/inspect.h"
#include "format/package/key_manifest.h"
#include "format/package/stream.h"
#include "format/record.h"
#include "producer.h"

#define ID(c) c c c c c c c c c c c c c c c c
#define MANIFEST_DER                                                                               \
    "\x30\x65\x04\x10" ID("k") "\x30\x12\x0c\x08software\x0a\x01\x01\x0c\x03"                      \
                               "cia"                                                               \
                               "\x0c\x12"                                                          \
                               "ecdh-null-aes256kw"                                                \
                               "\x04\x20" ID("rr") "\x04\x02KK\xa0\x03\x04\x01P"
#define WRAPPED ID("w") "wwwwwwww"
#define SKA_DER                                                                                    \
    "\x30\x81\xb6\x30\x70\x04\x10" ID(                                                             \
        "m") "\x30\x5c"                                                                            \
             "\x30\x2c\x04\x10" ID("1") "\x04\x18" WRAPPED "\x30\x2c\x04\x10" ID(                  \
                 "2") "\x04\x18" WRAPPED                                                           \
                      "\x30\x42\x04\x10" ID("n") "\x30\x2e"                                        \
                                                 "\x30\x2c\x04\x10" ID("3") "\x04\x18" WRAPPED

static usf_error err;

static usf_status copy_manifest(usf_view der)
{
    keep_seed("containers", der);
    USF_OWNED(usf_key_manifest) manifest = {0};
    USF_TRY(usf_key_manifest_read(der, &manifest, &err));
    assert_string_equal(manifest.policy.category.text, USF_CATEGORY_SOFTWARE);
    assert_int_equal(manifest.policy.usage, USF_USAGE_UNWRAP);
    assert_int_equal(manifest.suite, USF_SUITE_ECDH_NULL);
    assert_bytes(&manifest.wrapped.ephemeral_key, BYTES("P"));
    USF_OWNED(usf_buf) again = {0};
    assert_ok(usf_key_manifest_write(&manifest, &again, &err));
    assert_bytes(&again, der);
    return USF_OK;
}

static usf_status copy_changed_manifest(const char *from, const char *to)
{
    USF_OWNED(usf_buf) der = scratch_replace(BYTES(MANIFEST_DER), from, to);
    return copy_manifest(usf_buf_view(&der));
}

TEST(a_key_manifest_has_the_modules_encoding_and_no_other)
{
    const char *code = "malformed-key-manifest";
    assert_ok(copy_manifest(BYTES(MANIFEST_DER)));
    assert_fails(copy_manifest(BYTES(MANIFEST_DER "\0")), USF_MALFORMED, code, "encoding");
    assert_fails(copy_changed_manifest("\x30\x65", "\x30\x81\x65"), USF_MALFORMED, code,
                 "encoding");
    assert_fails(copy_changed_manifest("\x0a\x01\x01", "\x0a\x01\x02"), USF_MALFORMED, code,
                 "policy");
    assert_fails(copy_changed_manifest("cia", "c/a"), USF_MALFORMED, code, "policy");
    assert_fails(copy_changed_manifest("null", "next"), USF_REJECTED, "unknown-suite", "ecdh-next");
}

TEST(a_master_key_manifest_holds_any_number_of_them)
{
    const usf_view lists[] = {BYTES("\x30\0"), BYTES("\x30\x81\xce" MANIFEST_DER MANIFEST_DER)};
    for (size_t i = 0; i < USF_COUNT(lists); i++) {
        keep_seed("containers", lists[i]);
        USF_OWNED(usf_mkm) mkm = {0};
        USF_OWNED(usf_buf) again = {0};
        assert_ok(usf_mkm_read(lists[i], &mkm, &err));
        assert_int_equal(mkm.count, 2 * i);
        assert_ok(usf_mkm_write(&mkm, &again, &err));
        assert_bytes(&again, lists[i]);
    }
}

TEST(the_key_array_groups_keys_by_their_master_key)
{
    keep_seed("containers", BYTES(SKA_DER));
    USF_OWNED(usf_ska) ska = {0};
    assert_ok(usf_ska_read(BYTES(SKA_DER), &ska, &err));
    assert_int_equal(ska.count, 3);
    assert_memory_equal(ska.items[1].master_key_id.bytes, ID("m"), 16);
    assert_memory_equal(ska.items[2].key_id.bytes, ID("3"), 16);
    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_ska_write(&ska, &der, &err));
    assert_bytes(&der, BYTES(SKA_DER));

    ska.items[2].wrapped.len--;
    usf_buf_truncate(&der, 0);
    assert_ok(usf_ska_write(&ska, &der, &err));
    assert_fails(usf_ska_read(usf_buf_view(&der), &ska, &err), USF_MALFORMED, "malformed-ska",
                 "key");
}

TEST(a_record_keeps_its_fields_apart)
{
    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_record_encode((usf_view[]){BYTES("v1"), {0}, BYTES("\0")}, 3, &der, &err));
    assert_bytes(&der, BYTES("\x30\x09\x04\x02v1\x04\0\x04\x01\0"));
}

TEST(installation_instructions_have_four_members_in_order)
{
    usf_view der = BYTES("\x30\x0c\x04\x01S\x04\x01L\x04\x01K\x04\x01M");
    keep_seed("containers", der);
    USF_OWNED(usf_installation) installation = {0};
    assert_ok(usf_installation_read(der, &installation, &err));
    assert_bytes(&installation.software_list, BYTES("L"));
    assert_bytes(&installation.ska, BYTES("K"));
    USF_OWNED(usf_buf) again = {0};
    assert_ok(usf_installation_write(&installation, &again, &err));
    assert_bytes(&again, der);
    assert_fails(usf_installation_read(BYTES("\x30\x03\x04\x01S"), &installation, &err),
                 USF_MALFORMED, "malformed-package", "installation instructions");
}

static usf_buf enveloped(usf_material material, usf_view content)
{
    usf_claims claims = producer_claims(material, content);
    return producer_sign(&producer.vcm, &claims, &content);
}

static usf_buf make_vuup(void)
{
    usf_view stream = BYTES("USUF\1\x0c\x3c\0" ID("k") "iv-iv-iv-iv-"
                                                       "text" ID("t"));
    USF_OWNED(usf_vuup) vuup = {{0},
                                enveloped(USF_MATERIAL_DOWNLOAD_INSTRUCTIONS, stream),
                                enveloped(USF_MATERIAL_DKM, BYTES(MANIFEST_DER)),
                                enveloped(USF_MATERIAL_INSTALLATION_INSTRUCTIONS, stream),
                                enveloped(USF_MATERIAL_IKM, BYTES(MANIFEST_DER))};
    assert_ok(usf_certs_add(&vuup.certificates, producer.pda.cert, &err));
    usf_buf der = {0};
    assert_ok(usf_vuup_write(&vuup, &der, &err));
    keep_seed("containers", usf_buf_view(&der));

    USF_OWNED(usf_vuup) back = {0};
    assert_ok(usf_vuup_read(usf_buf_view(&der), &back, &err));
    assert_true(usf_certs_contain(&back.certificates, producer.pda.cert));
    assert_bytes(&back.dkm, usf_buf_view(&vuup.dkm));
    assert_bytes(&back.installation_instructions, usf_buf_view(&vuup.installation_instructions));
    return der;
}

static usf_status inspect(usf_view bytes, const char *expected)
{
    keep_seed("inspect", bytes);
    USF_OWNED(json_t) *about = NULL;
    USF_TRY(usf_inspect_file(scratch_file("f", bytes), &about, &err));
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_json_dump(about, &text, &err));
    if (!strstr(usf_buf_text(&text), expected))
        fail_msg("%s is not in %s", expected, usf_buf_text(&text));
    return USF_OK;
}

TEST(explains_a_package_without_keys)
{
    USF_OWNED(usf_buf) content = make_vuup();
    USF_OWNED(usf_buf) package = enveloped(USF_MATERIAL_VUUP, usf_buf_view(&content));
    const char *facts[] = {"{\"kind\":\"vuup\",\"verified\":false,\"signer\":\"CN=vcm\"",
                           TEST_VIN,
                           "\"ikm\":{\"kind\":\"ikm\"",
                           "\"suite\":\"ecdh-null-aes256kw\"",
                           "\"plaintext_size\":4",
                           "\"signer\":\"pda\""};
    for (size_t i = 0; i < USF_COUNT(facts); i++)
        assert_ok(inspect(usf_buf_view(&package), facts[i]));
    assert_fails(inspect(usf_view_slice(usf_buf_view(&package), 0, package.len - 1), ""),
                 USF_MALFORMED, "unknown-file", "f: ");
}

TEST(explains_documents_certificates_and_crls)
{
    usf_view json = BYTES("{\"type\":\"unisuf.order.v1\"}");
    USF_OWNED(usf_buf) order = enveloped(USF_MATERIAL_NONE, json);
    assert_ok(inspect(usf_buf_view(&order), "\"kind\":\"order\""));
    assert_ok(inspect(json, "\"kind\":\"unsigned-document\""));
    USF_OWNED(usf_buf) pem = {0};
    assert_ok(usf_certs_to_pem(CERTS(producer.root.cert), &pem, &err));
    assert_ok(inspect(usf_buf_view(&pem), "\"kind\":\"certificates\""));
    USF_OWNED(usf_buf) crl = {0};
    assert_ok(usf_crl_to_der(issue_crl((crl_request){&producer.root, &producer.pda}), &crl, &err));
    assert_ok(inspect(usf_buf_view(&crl), "\"revoked\":1"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_manifest_has_the_modules_encoding_and_no_other),
        cmocka_unit_test(a_master_key_manifest_holds_any_number_of_them),
        cmocka_unit_test(the_key_array_groups_keys_by_their_master_key),
        cmocka_unit_test(a_record_keeps_its_fields_apart),
        cmocka_unit_test(installation_instructions_have_four_members_in_order),
        cmocka_unit_test(explains_a_package_without_keys),
        cmocka_unit_test(explains_documents_certificates_and_crls),
    };
    return cmocka_run_group_tests(tests, producer_start, producer_stop);
}
