#include "authority.h"

#include <openssl/pem.h>
#include <openssl/pkcs7.h>

static usf_error err;
static party ca;
static party leaf;
static usf_crl *crl;
static usf_buf pem; /* The leaf and the CA. */

static int set_up(void **state)
{
    ca = issue_ca("CN=CA", NULL);
    leaf = issue((cert_request){"CN=leaf", &ca});
    crl = issue_crl((crl_request){&ca, &leaf, 1});
    assert_ok(usf_certs_to_pem(CERTS(leaf.cert, ca.cert), &pem, &err));
    return scratch_enter(state);
}

static usf_status collect(void *certs, usf_cert *cert, usf_error *error)
{
    return usf_certs_add(certs, cert, error);
}

static void assert_holds_both(usf_view bytes)
{
    keep_seed("certificates", bytes);
    USF_OWNED(usf_certs) parsed = {0};
    USF_OWNED(usf_certs) visited = {0};
    assert_ok(usf_certs_parse(bytes, &parsed, &err));
    assert_ok(usf_certs_visit_file(scratch_file("bundle", bytes), collect, &visited, &err));
    assert_int_equal(parsed.count, 2);
    assert_true(usf_certs_contain(&parsed, leaf.cert) && usf_certs_contain(&parsed, ca.cert));
    assert_int_equal(visited.count, 2);
}

static void assert_malformed(usf_view bytes, const char *text)
{
    USF_OWNED(usf_certs) certs = {0};
    assert_fails(usf_certs_read_file(scratch_file("f", bytes), &certs, &err), USF_MALFORMED,
                 "malformed-certificate", text);
}

static usf_status read_crl(usf_view bytes)
{
    keep_seed("crls", bytes);
    USF_OWNED(usf_crls) crls = {0};
    USF_TRY(usf_crls_parse(bytes, &crls, &err));
    assert_int_equal(crls.count, 1);
    assert_int_equal(X509_CRL_match(crls.items[0], crl), 0);
    assert_int_equal(usf_crl_count(crls.items[0]), 1);
    return USF_OK;
}

TEST(reads_pem_however_it_was_saved)
{
    const char *changes[][2] = {
        {"\n", "\n"},
        {"\n", "\r\n"},
        {"\n", "\r"},
        {"\n", " "},
        {"\n", ""},
        {"\n", " \t\n\n    "},
        {"-----BEGIN", "\xef\xbb\xbf-----BEGIN"},
        {"-----BEGIN",
         "0 Bag Attributes\n-----\n-----Begin\nsubject=CN = M\xc3\xbcller\n-----BEGIN"},
        {"-----BEGIN",
         "-----BEGIN PRIVATE KEY-----\nProc-Type: 4\n-----END PRIVATE KEY-----\n-----BEGIN"},
        {"CERTIFICATE", "X509 CERTIFICATE"},
        {"CERTIFICATE", "TRUSTED CERTIFICATE"}};
    for (size_t i = 0; i < USF_COUNT(changes); i++) {
        USF_OWNED(usf_buf) text = scratch_replace(usf_buf_view(&pem), changes[i][0], changes[i][1]);
        assert_holds_both(usf_buf_view(&text));
        USF_OWNED(usf_buf) wide = scratch_encode("UTF-16", usf_buf_view(&text));
        assert_holds_both(usf_buf_view(&wide));
    }
}

TEST(reads_der_certificates_that_follow_one_another)
{
    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_certs_to_der(CERTS(leaf.cert, ca.cert, leaf.cert), &der, &err));
    assert_holds_both(usf_buf_view(&der));
    assert_malformed(usf_view_slice(usf_buf_view(&der), 0, der.len - 1), "cut short");
}

TEST(reads_pkcs7_as_der_as_pem_and_as_windows_labels_it)
{
    PKCS7 *bundle = PKCS7_new();
    assert_true(PKCS7_set_type(bundle, NID_pkcs7_signed) &&
                PKCS7_content_new(bundle, NID_pkcs7_data) &&
                PKCS7_add_certificate(bundle, ca.cert) &&
                PKCS7_add_certificate(bundle, leaf.cert) && PKCS7_add_crl(bundle, crl));
    BIO *binary = BIO_new(BIO_s_mem());
    BIO *text = BIO_new(BIO_s_mem());
    assert_true(i2d_PKCS7_bio(binary, bundle) && PEM_write_bio_PKCS7(text, bundle));
    PKCS7_free(bundle);
    usf_buf forms[] = {take_bio(binary), take_bio(text), {0}};
    forms[2] = scratch_replace(usf_buf_view(&forms[1]), " PKCS7-", " CERTIFICATE-");
    for (size_t i = 0; i < USF_COUNT(forms); i++) {
        assert_holds_both(usf_buf_view(&forms[i]));
        assert_ok(read_crl(usf_buf_view(&forms[i])));
        usf_buf_cleanup(&forms[i]);
    }
}

TEST(names_a_damaged_block_and_never_skips_it)
{
    size_t lines = 0;
    for (size_t i = 0; i < pem.len; i++)
        lines += pem.data[i] == '\n';
    const struct {
        const char *block;
        size_t line;
    } cases[] = {
        {"-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n", 1},
        {"-----BEGIN CERTIFICATE-----\nAA!A\n-----END CERTIFICATE-----\n", 1},
        {"-----BEGIN CERTIFICATE-----\n-----END CERTIFICATE-----\n", 1},
        {"-----BEGIN CERTIFICATE-----\nAAAA\n", 1},
        {"-----BEGIN CERTIFICATE-----\nAAAA\n----END CERTIFICATE-----\n", 1},
        {"-----BEGIN CERTIFICATX-----\nAAAA\n-----END CERTIFICATE-----\n", 1},
        {"-----BEGIN CERTIFICATE----\nAAAA\n-----END CERTIFICATE-----\n", 1},
        {"----BEGIN CERTIFICATE-----\r\nAAAA\r\n-----END CERTIFICATE-----\n", 3},
    };
    for (size_t i = 0; i < 2 * USF_COUNT(cases); i++) {
        USF_OWNED(usf_buf) text = {0};
        assert_ok(usf_buf_printf(&text, &err, "%s%s%s", pem.data, cases[i / 2].block,
                                 i % 2 ? usf_buf_text(&pem) : ""));
        char place[32];
        snprintf(place, sizeof place, "f: line %zu: ", lines + cases[i / 2].line);
        assert_malformed(usf_buf_view(&text), place);
    }
}

TEST(says_what_a_file_without_certificates_is)
{
    assert_malformed(BYTES(""), "f: no certificate found");
    BIO *key = BIO_new(BIO_s_mem());
    assert_true(i2d_PKCS8PrivateKeyInfo_bio(key, leaf.key));
    USF_OWNED(usf_buf) der = take_bio(key);
    assert_malformed(usf_buf_view(&der), "a private key or a PKCS #12 file");
}

TEST(limits_the_size_of_a_certificate)
{
    USF_OWNED(usf_buf) comment = {0};
    assert_ok(usf_buf_printf(&comment, &err, "nsComment=x%*s", (int)USF_CERT_MAX_SIZE - 500, "x"));
    USF_OWNED(usf_buf) der = {0};
    party large = issue((cert_request){"CN=large", &ca, usf_buf_text(&comment)});
    assert_ok(usf_cert_to_der(large.cert, &der, &err));
    assert_ok(usf_buf_printf(&der, &err, "%*s", (int)(USF_CERT_MAX_SIZE + 1 - der.len), ""));
    usf_cert *cert = NULL;
    assert_fails(usf_cert_from_der(usf_buf_view(&der), &cert, &err), USF_TOO_LARGE, "too-large",
                 "65536");
}

TEST(reads_a_crl_alone_or_among_certificates)
{
    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_crl_to_der(crl, &der, &err));
    assert_ok(read_crl(usf_buf_view(&der)));
    BIO *text = BIO_new(BIO_s_mem());
    assert_true(BIO_puts(text, usf_buf_text(&pem)) && PEM_write_bio_X509_CRL(text, crl));
    USF_OWNED(usf_buf) mixed = take_bio(text);
    assert_ok(read_crl(usf_buf_view(&mixed)));
    assert_holds_both(usf_buf_view(&mixed));
    assert_fails(read_crl(usf_buf_view(&pem)), USF_MALFORMED, "malformed-crl", "no CRL found");
}

TEST(refuses_a_crl_that_it_could_not_enforce_whole)
{
    const char *cases[][2] = {{"deltaCRL=critical,DER:020101", "delta"},
                              {SCOPE "30038401ff", "indirect"},
                              {SCOPE "300483020640", "some reasons"},
                              {SCOPE "30038501ff", "no public-key certificate"},
                              {SCOPE "30068101ff8201ff", "no public-key certificate"},
                              {SCOPE "300ea00ca10a300806035504030c0161", "relative"},
                              {SCOPE "0500", "damaged"},
                              {"1.2.3=critical,DER:0500", "unknown critical"}};
    for (size_t i = 0; i < USF_COUNT(cases); i++) {
        USF_OWNED(usf_buf) der = {0};
        assert_ok(
            usf_crl_to_der(issue_crl((crl_request){&ca, .extensions = cases[i][0]}), &der, &err));
        assert_fails(read_crl(usf_buf_view(&der)), USF_REJECTED, "unsupported-crl", cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_pem_however_it_was_saved),
        cmocka_unit_test(reads_der_certificates_that_follow_one_another),
        cmocka_unit_test(reads_pkcs7_as_der_as_pem_and_as_windows_labels_it),
        cmocka_unit_test(names_a_damaged_block_and_never_skips_it),
        cmocka_unit_test(says_what_a_file_without_certificates_is),
        cmocka_unit_test(limits_the_size_of_a_certificate),
        cmocka_unit_test(reads_a_crl_alone_or_among_certificates),
        cmocka_unit_test(refuses_a_crl_that_it_could_not_enforce_whole),
    };
    return cmocka_run_group_tests(tests, set_up, scratch_leave);
}
