#include "format/envelope/signed.h"
#include "pki/der.h"
#include "producer.h"

#include <openssl/cms.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>

static usf_error err;
static const usf_view content = {(const uint8_t *)"{\"LF\"\n:\r\n\0}\n", 12};

USF_DEFINE_OWNED(CMS_ContentInfo, CMS_ContentInfo_free)
USF_DEFINE_OWNED(BIO, BIO_free)

typedef struct {
    const party *signer;
    enum {
        DER,
        PEM,
        SMIME
    } form;
    unsigned flags;
    const EVP_MD *digest;
    const party *cosigner;
    const char *text; /* Signed with CRLF line ends, instead of the content. */
} recipe;

static usf_buf sign(recipe how)
{
    unsigned flags = how.flags | (how.text ? 0 : CMS_BINARY);
    usf_view bytes = how.text ? usf_view_text(how.text) : content;
    USF_OWNED(BIO) *in = BIO_new_mem_buf(bytes.data, (int)bytes.len);
    USF_OWNED(CMS_ContentInfo) *cms = CMS_sign(NULL, NULL, NULL, NULL, flags | CMS_PARTIAL);
    if (how.cosigner)
        assert_non_null(CMS_add1_signer(cms, how.cosigner->cert, how.cosigner->key, NULL, flags));
    CMS_SignerInfo *signer =
        CMS_add1_signer(cms, how.signer->cert, how.signer->key, how.digest, flags);
    assert_non_null(signer);
    if (flags & CMS_KEY_PARAM)
        EVP_PKEY_CTX_set_rsa_padding(CMS_SignerInfo_get0_pkey_ctx(signer), RSA_PKCS1_PSS_PADDING);
    if (!(flags & CMS_STREAM))
        assert_true(CMS_final(cms, in, NULL, flags));
    BIO *out = BIO_new(BIO_s_mem());
    assert_true(how.form == DER   ? i2d_CMS_bio_stream(out, cms, in, (int)flags)
                : how.form == PEM ? PEM_write_bio_CMS_stream(out, cms, in, (int)flags)
                                  : SMIME_write_CMS(out, cms, in, (int)flags));
    usf_buf made = take_bio(out);
    keep_seed("signed", usf_buf_view(&made));
    return made;
}

static usf_status verify(usf_view bytes, const party *signer, usf_view expected)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_signed_parse(bytes, &document, &err));
    usf_view verified = {0};
    USF_TRY(usf_signed_verify(document, signer->cert, &verified, &err));
    assert_true(usf_view_equal(verified, expected));

    /* What is stored must be DER that OpenSSL verifies too, with no certificate from outside. */
    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_signed_encode(document, CERTS(signer->cert, producer.root.cert), &der, &err));
    USF_OWNED(CMS_ContentInfo) *cms =
        usf_der_decode_strict(usf_buf_view(&der), ASN1_ITEM_rptr(CMS_ContentInfo));
    assert_non_null(cms);
    BIO *sink = BIO_new(BIO_s_mem());
    assert_true(CMS_verify(cms, NULL, NULL, NULL, sink, CMS_BINARY | CMS_NO_SIGNER_CERT_VERIFY));
    USF_OWNED(usf_buf) stored = take_bio(sink);
    assert_bytes(&stored, expected);
    return USF_OK;
}

static usf_status sign_and_verify(recipe how)
{
    USF_OWNED(usf_buf) bytes = sign(how);
    return verify(usf_buf_view(&bytes), how.signer, content);
}

TEST(verifies_the_exact_bytes_in_every_form)
{
    const unsigned options[] = {CMS_STREAM, CMS_NOATTR, CMS_USE_KEYID, CMS_NOCERTS};
    for (unsigned form = DER; form <= SMIME; form++) {
        for (unsigned chosen = 0; chosen < 1U << USF_COUNT(options); chosen++) {
            recipe how = {&producer.vcm, form};
            for (size_t i = 0; i < USF_COUNT(options); i++)
                how.flags |= chosen & 1U << i ? options[i] : 0;
            assert_ok(sign_and_verify(how));
        }
    }
}

TEST(verifies_clear_signed_smime_of_text_and_of_bytes)
{
    recipe how = {&producer.vcm, SMIME, CMS_DETACHED | CMS_STREAM};
    assert_ok(sign_and_verify(how));
    how.text = "{\n}\n";
    USF_OWNED(usf_buf) message = sign(how);
    assert_ok(verify(usf_buf_view(&message), how.signer, BYTES("{\r\n}\r\n")));
}

TEST(reads_pem_and_smime_as_windows_saves_them)
{
    for (unsigned form = PEM; form <= SMIME; form++) {
        USF_OWNED(usf_buf) text = sign((recipe){&producer.vcm, form});
        USF_OWNED(usf_buf) crlf = scratch_replace(usf_buf_view(&text), "\n", "\r\n");
        USF_OWNED(usf_buf) wide = scratch_encode("UTF-16", usf_buf_view(&crlf));
        assert_ok(verify(usf_buf_view(&wide), &producer.vcm, content));
    }
}

TEST(verifies_pkcs1_pss_and_larger_curves)
{
    party rsa = producer_signer("rsa", make_key("RSA2048"));
    party p384 = producer_signer("p384", make_key("P-384"));
    party p521 = producer_signer("p521", make_key("P-521"));
    assert_ok(sign_and_verify((recipe){&rsa}));
    assert_ok(sign_and_verify((recipe){&rsa, .flags = CMS_KEY_PARAM, .digest = EVP_sha512()}));
    assert_ok(sign_and_verify((recipe){&p384, .digest = EVP_sha384()}));
    assert_ok(sign_and_verify((recipe){&p521, .digest = EVP_sha512()}));
}

TEST(refuses_weak_digests_and_keys_by_name)
{
    assert_fails(sign_and_verify((recipe){&producer.vcm, .digest = EVP_sha1()}), USF_REJECTED,
                 "weak-signature", "SHA-1");
    assert_fails(sign_and_verify((recipe){&producer.vcm, .digest = EVP_sha224()}), USF_REJECTED,
                 "weak-signature", "SHA224");
    party small = producer_signer("small", make_key("RSA1024"));
    assert_fails(sign_and_verify((recipe){&small}), USF_REJECTED, "weak-key", "1024 bits");
}

TEST(verifies_only_the_signer_that_was_asked_for)
{
    USF_OWNED(usf_buf) one = sign((recipe){&producer.vcm});
    assert_fails(verify(usf_buf_view(&one), &producer.pda, content), USF_REJECTED, "wrong-signer",
                 usf_cert_serial(producer.vcm.cert).text);
    USF_OWNED(usf_buf) both = sign((recipe){&producer.vcm, .cosigner = &producer.pda});
    assert_ok(verify(usf_buf_view(&both), &producer.vcm, content));
    assert_ok(verify(usf_buf_view(&both), &producer.pda, content));
}

TEST(ignores_a_carried_certificate_that_copies_the_signers_key_id)
{
    party impostor = issue((cert_request){"CN=impostor"});
    USF_OWNED(usf_buf) der = sign((recipe){&impostor, .flags = CMS_USE_KEYID});
    usf_view from = usf_der_view(X509_get0_subject_key_id(impostor.cert));
    usf_view to = usf_der_view(X509_get0_subject_key_id(producer.vcm.cert));
    for (uint8_t *at; (at = memmem(der.data, der.len, from.data, from.len));)
        memcpy(at, to.data, to.len);
    assert_fails(verify(usf_buf_view(&der), &producer.vcm, content), USF_REJECTED, "bad-signature",
                 "CN=vcm");
}

TEST(refuses_a_signature_over_other_content)
{
    for (unsigned flags = 0; flags <= CMS_NOATTR; flags += CMS_NOATTR) {
        USF_OWNED(usf_buf) der = sign((recipe){&producer.vcm, .flags = flags});
        USF_OWNED(usf_buf) altered = scratch_replace(usf_buf_view(&der), "\"LF\"", "\"lf\"");
        assert_fails(verify(usf_buf_view(&altered), &producer.vcm, content), USF_REJECTED,
                     "bad-signature", "altered");
    }
}

static void assert_malformed(usf_view bytes, const char *text)
{
    assert_fails(verify(bytes, &producer.vcm, content), USF_MALFORMED, "malformed-signed-data",
                 text);
}

TEST(says_why_a_file_is_no_signed_document)
{
    assert_malformed(BYTES(""), "not SignedData");
    assert_malformed(BYTES(" {\"type\": 1}"), "plain JSON");
    USF_OWNED(usf_buf) detached = sign((recipe){&producer.vcm, .flags = CMS_DETACHED});
    assert_malformed(usf_buf_view(&detached), "detached");
    assert_malformed(usf_view_slice(usf_buf_view(&detached), 0, detached.len - 1), "cut short");

    USF_OWNED(usf_buf) twice = sign((recipe){&producer.vcm, PEM});
    USF_OWNED(usf_buf) second = sign((recipe){&producer.vcm, PEM});
    assert_ok(usf_buf_append(&twice, usf_buf_view(&second), &err));
    assert_malformed(usf_buf_view(&twice), "a second CMS block");

    USF_OWNED(CMS_ContentInfo) *cms = CMS_sign(NULL, NULL, NULL, NULL, CMS_PARTIAL);
    assert_true(CMS_add1_cert(cms, producer.vcm.cert));
    USF_OWNED(usf_buf) no_signer = {0};
    assert_ok(usf_der_encode(cms, ASN1_ITEM_rptr(CMS_ContentInfo), &no_signer, &err));
    assert_malformed(usf_buf_view(&no_signer), "no signer");
}

TEST(takes_a_file_up_to_the_limit)
{
    USF_OWNED(usf_buf) text = sign((recipe){&producer.vcm, PEM});
    assert_ok(usf_buf_printf(&text, &err, "%*s", (int)(USF_SIGNED_MAX_SIZE - text.len), ""));
    assert_ok(verify(usf_buf_view(&text), &producer.vcm, content));
    assert_ok(usf_buf_append(&text, BYTES(" "), &err));
    assert_fails(verify(usf_buf_view(&text), &producer.vcm, content), USF_TOO_LARGE, "too-large",
                 "1048576");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(verifies_the_exact_bytes_in_every_form),
        cmocka_unit_test(verifies_clear_signed_smime_of_text_and_of_bytes),
        cmocka_unit_test(reads_pem_and_smime_as_windows_saves_them),
        cmocka_unit_test(verifies_pkcs1_pss_and_larger_curves),
        cmocka_unit_test(refuses_weak_digests_and_keys_by_name),
        cmocka_unit_test(verifies_only_the_signer_that_was_asked_for),
        cmocka_unit_test(ignores_a_carried_certificate_that_copies_the_signers_key_id),
        cmocka_unit_test(refuses_a_signature_over_other_content),
        cmocka_unit_test(says_why_a_file_is_no_signed_document),
        cmocka_unit_test(takes_a_file_up_to_the_limit),
    };
    return cmocka_run_group_tests(tests, producer_start, producer_stop);
}
