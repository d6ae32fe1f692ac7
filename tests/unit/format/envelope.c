#include "pki/signed_data.h"
#include "producer.h"

#include <openssl/cms.h>

static usf_error err;
static const usf_view content = {(const uint8_t *)"LF\n CRLF\r\n NUL\0 end", 19};

USF_DEFINE_OWNED(CMS_ContentInfo, CMS_ContentInfo_free)
USF_DEFINE_OWNED(X509_STORE, X509_STORE_free)
USF_DEFINE_OWNED(BIO, BIO_free)

static usf_buf sign_as(const party *signer, usf_material material)
{
    usf_claims claims = producer_claims(material, content);
    return producer_sign(signer, &claims, &content);
}

static usf_status open_with(const usf_buf *der, usf_expectation expected)
{
    USF_OWNED(usf_envelope) envelope = {0};
    expected.trust = producer.trust;
    usf_status status = usf_envelope_open(usf_buf_view(der), &expected, &envelope, &err);
    assert_bytes(&envelope.content, status || expected.detached ? BYTES("") : content);
    return status;
}

static usf_status open_as(const usf_buf *der, usf_material material)
{
    return open_with(der, (usf_expectation){.material = material, .round = &producer.round});
}

static usf_content_info *take_apart(const usf_buf *der)
{
    usf_content_info *info = usf_der_decode(usf_buf_view(der), ASN1_ITEM_rptr(usf_content_info));
    assert_non_null(info);
    return info;
}

static void put_together(const usf_content_info *info, usf_buf *der)
{
    usf_buf_truncate(der, 0);
    assert_ok(usf_der_encode(info, ASN1_ITEM_rptr(usf_content_info), der, &err));
}

static void assert_openssl_accepts(const usf_buf *der, BIO *detached)
{
    USF_OWNED(CMS_ContentInfo) *cms =
        usf_der_decode_strict(usf_buf_view(der), ASN1_ITEM_rptr(CMS_ContentInfo));
    USF_OWNED(X509_STORE) *store = X509_STORE_new();
    assert_true(cms && X509_STORE_add_cert(store, producer.root.cert));
    BIO *sink = BIO_new(BIO_s_mem());
    assert_int_equal(CMS_verify(cms, NULL, store, detached, sink, CMS_BINARY), 1);
    USF_OWNED(usf_buf) verified = take_bio(sink);
    assert_bytes(&verified, content);
}

TEST(opens_what_it_assembles_and_so_does_openssl)
{
    const char *kinds[] = {"P-256", "P-384", "RSA3072"};
    for (size_t i = 0; i < USF_COUNT(kinds); i++) {
        party signer = producer_signer("vcm", make_key(kinds[i]));
        usf_claims claims = producer_claims(USF_MATERIAL_VUUP, content);
        USF_OWNED(usf_buf) der = producer_sign(&signer, &claims, &content);
        keep_seed("envelope", usf_buf_view(&der));
        assert_openssl_accepts(&der, NULL);

        usf_expectation expected = {producer.trust, USF_MATERIAL_VUUP, &producer.round};
        USF_OWNED(usf_envelope) envelope = {0};
        assert_ok(usf_envelope_open(usf_buf_view(&der), &expected, &envelope, &err));
        assert_bytes(&envelope.content, content);
        assert_int_equal(envelope.claims.signed_at, claims.signed_at);
        assert_int_equal(envelope.chain.count, 2);
        assert_int_equal(X509_cmp(envelope.chain.items[0], signer.cert), 0);
    }
}

TEST(makes_plain_signed_data_for_general_keys)
{
    usf_claims claims = producer_claims(USF_MATERIAL_NONE, content);
    USF_OWNED(usf_buf) der = producer_sign(&producer.vcm, &claims, NULL);
    USF_OWNED(BIO) *detached = BIO_new_mem_buf(content.data, (int)content.len);
    assert_openssl_accepts(&der, detached);
    USF_OWNED(usf_buf) attached = sign_as(&producer.vcm, USF_MATERIAL_NONE);
    assert_fails(open_as(&attached, USF_MATERIAL_VUUP), USF_REJECTED, "wrong-material", "as data");
}

TEST(refuses_any_flipped_bit_and_any_cut)
{
    USF_OWNED(usf_buf) der = sign_as(&producer.vcm, USF_MATERIAL_VUUP);
    for (size_t i = 0; i < der.len; i++) {
        /* The two bits that a lenient reader overlooks: constructed or case, and the lowest. */
        for (uint8_t bit = 0x20; bit; bit >>= 5) {
            der.data[i] ^= bit;
            if (!usf_status_is_refusal(open_as(&der, USF_MATERIAL_VUUP)))
                fail_msg("bit %#x of byte %zu went unnoticed", bit, i);
            der.data[i] ^= bit;
        }
    }
    assert_ok(open_as(&der, USF_MATERIAL_VUUP));
    while (der.len > 0) {
        usf_buf_truncate(&der, der.len - 1);
        assert_fails(open_as(&der, USF_MATERIAL_VUUP), USF_MALFORMED, "malformed-envelope", "cut");
    }
}

TEST(refuses_another_material_even_if_relabelled)
{
    USF_OWNED(usf_buf) list = sign_as(&producer.vcm, USF_MATERIAL_SOFTWARE_LIST);
    USF_OWNED(usf_buf) vuup = sign_as(&producer.vcm, USF_MATERIAL_VUUP);
    USF_OWNED(usf_content_info) *a = take_apart(&list);
    USF_OWNED(usf_content_info) *b = take_apart(&vuup);
    ASN1_OBJECT *type = a->data->content->type;
    a->data->content->type = b->data->content->type;
    b->data->content->type = type;
    put_together(a, &list);
    assert_fails(open_as(&list, USF_MATERIAL_VUUP), USF_REJECTED, "wrong-material",
                 "signed as software-list, and vuup was expected");
    assert_fails(open_as(&list, USF_MATERIAL_SOFTWARE_LIST), USF_REJECTED, "wrong-material",
                 "labelled");
}

TEST(refuses_a_signer_that_the_material_does_not_have)
{
    USF_OWNED(usf_buf) by_pda = sign_as(&producer.pda, USF_MATERIAL_VUUP);
    assert_fails(open_as(&by_pda, USF_MATERIAL_VUUP), USF_REJECTED, "wrong-signer", "signer vcm");
    party nameless = issue((cert_request){"CN=vcm", &producer.intermediate});
    USF_OWNED(usf_buf) by_nameless = sign_as(&nameless, USF_MATERIAL_VUUP);
    assert_fails(open_as(&by_nameless, USF_MATERIAL_VUUP), USF_REJECTED, "wrong-signer", "CN=vcm");
    party small = producer_signer("vcm", make_key("RSA2048"));
    USF_OWNED(usf_buf) by_small = sign_as(&small, USF_MATERIAL_VUUP);
    assert_fails(open_as(&by_small, USF_MATERIAL_VUUP), USF_REJECTED, "weak-key", "3072");
}

TEST(never_takes_a_carried_certificate_for_an_anchor)
{
    party root = issue_ca("CN=Producer root", NULL);
    party signer =
        issue((cert_request){"CN=vcm", &root, "subjectAltName=URI:urn:unisuf:signer:vcm"});
    USF_OWNED(usf_buf) der = sign_as(&signer, USF_MATERIAL_VUUP);
    usf_expectation expected = {NULL, USF_MATERIAL_VUUP, &producer.round, CERTS(root.cert)};
    assert_fails(open_with(&der, expected), USF_REJECTED, "untrusted-certificate", "CN=vcm");
}

TEST(finds_the_certificates_of_an_envelope_that_carries_none)
{
    USF_OWNED(usf_buf) der = sign_as(&producer.pda, USF_MATERIAL_DKM);
    USF_OWNED(usf_content_info) *info = take_apart(&der);
    sk_ASN1_TYPE_pop_free(USF_TAKE(info->data->certificates), ASN1_TYPE_free);
    put_together(info, &der);
    assert_fails(open_as(&der, USF_MATERIAL_DKM), USF_REJECTED, "wrong-signer", "is missing");
    usf_certs *beside = CERTS(producer.vcm.cert, producer.intermediate.cert, producer.pda.cert);
    assert_ok(open_with(&der, (usf_expectation){NULL, USF_MATERIAL_DKM, &producer.round, beside}));
}

TEST(refuses_another_round_and_an_expired_one)
{
    usf_claims claims = producer_claims(USF_MATERIAL_VUUP, content);
    USF_OWNED(usf_buf) der = producer_sign(&producer.vcm, &claims, &content);
    usf_round others[] = {producer.round, producer.round, producer.round};
    others[0].nonce.bytes[15]++;
    others[1].expires++;
    others[2].vin.text[16]++;
    for (size_t i = 0; i < USF_COUNT(others); i++)
        assert_fails(open_with(&der, (usf_expectation){NULL, USF_MATERIAL_VUUP, &others[i]}),
                     USF_REJECTED, "wrong-round", TEST_VIN);
    assert_fails(open_with(&der, (usf_expectation){NULL, USF_MATERIAL_VUUP}), USF_REJECTED,
                 "wrong-round", "");

    claims.round.expires = usf_time_now();
    USF_OWNED(usf_buf) late = producer_sign(&producer.vcm, &claims, &content);
    assert_fails(open_with(&late, (usf_expectation){NULL, USF_MATERIAL_VUUP, &claims.round}),
                 USF_EXPIRED, "round-expired", usf_time_format(claims.round.expires).text);
}

TEST(validates_encased_software_at_its_signing_time)
{
    party retired =
        issue((cert_request){"CN=old", &producer.intermediate,
                             "subjectAltName=URI:urn:unisuf:signer:vcm", .ends_in_s = -DAY_S});
    usf_claims claims = producer_claims(USF_MATERIAL_ENCASED_SOFTWARE, content);
    usf_expectation expected = {NULL, claims.material, .detached = &claims.digest};
    USF_OWNED(usf_buf) today = producer_sign(&retired, &claims, NULL);
    assert_fails(open_with(&today, expected), USF_REJECTED, "certificate-expired", "CN=old");
    claims.round.expires = claims.signed_at -= 2 * DAY_S;
    USF_OWNED(usf_buf) earlier = producer_sign(&retired, &claims, NULL);
    assert_ok(open_with(&earlier, expected));

    USF_OWNED(usf_buf) attached = producer_sign(&retired, &claims, &content);
    assert_fails(open_with(&attached, expected), USF_MALFORMED, "malformed-envelope", "detached");
    claims.digest.bytes[0]++;
    assert_fails(open_with(&earlier, expected), USF_REJECTED, "bad-signature", "altered");
}

TEST(skips_signers_of_unknown_algorithms_and_needs_one_that_verifies)
{
    USF_OWNED(usf_buf) der = sign_as(&producer.vcm, USF_MATERIAL_VUUP);
    USF_OWNED(usf_content_info) *info = take_apart(&der);
    STACK_OF(usf_signer_info) *signers = info->data->signers;
    usf_signer_info *future =
        ASN1_item_dup(ASN1_ITEM_rptr(usf_signer_info), sk_usf_signer_info_value(signers, 0));
    X509_ALGOR_set0(future->signature_algorithm, OBJ_txt2obj("2.16.840.1.101.3.4.3.18", 1),
                    V_ASN1_UNDEF, NULL);
    sk_usf_signer_info_unshift(signers, future);
    put_together(info, &der);
    assert_ok(open_as(&der, USF_MATERIAL_VUUP));
    for (int left = 2; left > 0; left--) {
        USF_OWNED(usf_signer_info) *removed = sk_usf_signer_info_pop(signers);
        put_together(info, &der);
        assert_fails(open_as(&der, USF_MATERIAL_VUUP), USF_REJECTED, "bad-signature", "no signer");
    }
}

TEST(keeps_times_past_2049)
{
    usf_claims claims = producer_claims(USF_MATERIAL_VUUP, content);
    assert_ok(usf_time_parse("2051-02-03T04:05:06Z", &claims.signed_at, &err));
    claims.round.expires = claims.signed_at + 1;
    USF_OWNED(usf_buf) der = producer_sign(&producer.vcm, &claims, &content);
    USF_OWNED(usf_envelope) envelope = {0};
    assert_ok(usf_envelope_peek(usf_buf_view(&der), &envelope, &err));
    assert_int_equal(envelope.claims.signed_at, claims.signed_at);
    assert_true(usf_round_equal(&envelope.claims.round, &claims.round));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(opens_what_it_assembles_and_so_does_openssl),
        cmocka_unit_test(makes_plain_signed_data_for_general_keys),
        cmocka_unit_test(refuses_any_flipped_bit_and_any_cut),
        cmocka_unit_test(refuses_another_material_even_if_relabelled),
        cmocka_unit_test(refuses_a_signer_that_the_material_does_not_have),
        cmocka_unit_test(never_takes_a_carried_certificate_for_an_anchor),
        cmocka_unit_test(finds_the_certificates_of_an_envelope_that_carries_none),
        cmocka_unit_test(refuses_another_round_and_an_expired_one),
        cmocka_unit_test(validates_encased_software_at_its_signing_time),
        cmocka_unit_test(skips_signers_of_unknown_algorithms_and_needs_one_that_verifies),
        cmocka_unit_test(keeps_times_past_2049),
    };
    return cmocka_run_group_tests(tests, producer_start, producer_stop);
}
