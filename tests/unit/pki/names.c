#include "authority.h"

#define VIN "WVGZZZ5NZEW000001"
#define OTHER "WVGZZZ5NZEW000002"

static usf_error err;

static usf_cert *named(const char *subject, const char *extensions)
{
    usf_cert *cert = issue((cert_request){subject, NULL, extensions}).cert;
    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_cert_to_der(cert, &der, &err));
    keep_seed("certificates", usf_buf_view(&der));
    return cert;
}

static usf_status find_vin(const usf_cert *cert, const char *source)
{
    usf_name name;
    assert_ok(usf_name_parse(source ? source : "unused", &name, &err));
    usf_vin vin;
    USF_TRY(usf_cert_vin(cert, &(usf_names){&name, source != NULL}, &vin, &err));
    assert_string_equal(vin.text, VIN);
    return USF_OK;
}

TEST(finds_the_vin_where_it_is_told_to_look)
{
    assert_ok(find_vin(named("CN=" OTHER "/serialNumber=" VIN, NULL), NULL));
    assert_ok(find_vin(named("serialNumber=TCU-4711/CN=wvgzzz5nzew000001", NULL), NULL));
    assert_ok(find_vin(named("CN=" VIN "/serialNumber=" OTHER, NULL), "CN"));
    const char *alternatives[] = {"subjectAltName=DNS:tcu.example,DNS:" VIN,
                                  "subjectAltName=URI:urn:vin:" VIN,
                                  "subjectAltName=otherName:1.2.3;UTF8:" VIN};
    for (size_t i = 0; i < USF_COUNT(alternatives); i++) {
        usf_cert *cert = named("O=Motors", alternatives[i]);
        assert_ok(find_vin(cert, "SAN"));
        assert_fails(find_vin(cert, NULL), USF_REJECTED, "no-vin", "\"O=Motors\" names no VIN");
    }
}

TEST(says_why_it_found_no_vin)
{
    assert_fails(find_vin(named("serialNumber=7/CN=WVGZZZ5NZEWO00001", NULL), NULL), USF_REJECTED,
                 "no-vin", "the letter O");
    assert_fails(find_vin(named("CN=" VIN "/CN=" OTHER, NULL), NULL), USF_REJECTED, "no-vin",
                 "two VINs");
}

static usf_status find_role(const char *extensions)
{
    usf_name name;
    USF_TRY(usf_cert_urn(named("CN=x", extensions), "role", &name, &err));
    assert_string_equal(name.text, "vcm");
    return USF_OK;
}

TEST(reads_exactly_one_urn_of_a_kind)
{
    assert_ok(find_role("subjectAltName=URI:urn:unisuf:signer:pda,URI:urn:unisuf:role:vcm"));
    assert_fails(find_role(NULL), USF_REJECTED, "no-urn", "no URI urn:unisuf:role:");
    assert_fails(find_role("subjectAltName=DNS:urn:unisuf:role:vcm"), USF_REJECTED, "no-urn", "no");
    assert_fails(find_role("subjectAltName=URI:urn:unisuf:role:vcm,URI:urn:unisuf:role:operator"),
                 USF_REJECTED, "no-urn", "more than one");
    /* urn:unisuf:role:vcm, a NUL and an x. */
    assert_fails(find_role("subjectAltName=DER:3017861575726e3a756e697375663a726f6c653a76636d0078"),
                 USF_REJECTED, "invalid-name", "vcm?x");
}

TEST(shows_a_subject_that_cannot_steer_a_terminal)
{
    usf_cert *cert = named("O=Müller, Inc/CN=a\x1b[2J\xc2\x9b", NULL);
    assert_string_equal(usf_cert_subject(cert).text, "CN=a\\1B[2J??,O=Müller\\, Inc");
}

TEST(finds_the_one_leaf_among_cas)
{
    party ca = issue_ca("CN=CA", NULL);
    party a = issue((cert_request){"CN=a", &ca});
    party b = issue((cert_request){"CN=b", &ca});
    usf_cert *leaf = NULL;
    assert_ok(usf_certs_find_leaf(CERTS(ca.cert, a.cert), &leaf, &err));
    assert_ptr_equal(leaf, a.cert);
    assert_fails(usf_certs_find_leaf(CERTS(ca.cert), &leaf, &err), USF_REJECTED,
                 "no-leaf-certificate", "none");
    assert_fails(usf_certs_find_leaf(CERTS(a.cert, b.cert), &leaf, &err), USF_REJECTED,
                 "ambiguous-certificate", "\"CN=a\" and \"CN=b\"");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(finds_the_vin_where_it_is_told_to_look),
        cmocka_unit_test(says_why_it_found_no_vin),
        cmocka_unit_test(reads_exactly_one_urn_of_a_kind),
        cmocka_unit_test(shows_a_subject_that_cannot_steer_a_terminal),
        cmocka_unit_test(finds_the_one_leaf_among_cas),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
