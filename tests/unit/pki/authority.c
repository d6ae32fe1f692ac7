#include "authority.h"

#include <openssl/x509v3.h>

static usf_error err;

/* Being reachable, these are not leaks. */
static USF_LIST(void *) kept;

static void *keep(void *made)
{
    assert_non_null(made);
    assert_ok(usf_list_push(&kept, made, &err));
    return made;
}

EVP_PKEY *make_key(const char *kind)
{
    if (strncmp(kind, "RSA", 3) == 0)
        return keep(EVP_PKEY_Q_keygen(NULL, NULL, "RSA", (size_t)strtoul(kind + 3, NULL, 10)));
    if (strcmp(kind, "ED25519") == 0)
        return keep(EVP_PKEY_Q_keygen(NULL, NULL, kind));
    return keep(EVP_PKEY_Q_keygen(NULL, NULL, "EC", kind));
}

static void set_subject(X509_NAME *name, const char *subject)
{
    for (char *rest = keep(strdup(subject)); rest;) {
        char *value = strsep(&rest, "/");
        const char *field = strsep(&value, "=");
        assert_true(
            X509_NAME_add_entry_by_txt(name, field, MBSTRING_UTF8, (uint8_t *)value, -1, -1, 0));
    }
}

/* To the certificate or the CRL that the context has. */
static void add_extensions(X509V3_CTX *context, const char *lines)
{
    for (char *rest = keep(strdup(lines ? lines : "")); rest && *rest;) {
        char *value = strsep(&rest, "\n");
        const char *name = strsep(&value, "=");
        X509_EXTENSION *extension = X509V3_EXT_nconf(NULL, context, name, value);
        assert_non_null(extension);
        assert_true(context->crl ? X509_CRL_add_ext(context->crl, extension, -1)
                                 : X509_add_ext(context->subject_cert, extension, -1));
        X509_EXTENSION_free(extension);
    }
}

party issue(cert_request request)
{
    static long serial = 0x1000;
    party made = {.key = request.key ? request.key : make_key("P-256")};
    USF_OWNED(usf_cert) *cert = X509_new();
    usf_cert *issuer = request.issuer ? request.issuer->cert : cert;
    set_subject(X509_get_subject_name(cert), request.subject);
    assert_true(X509_set_version(cert, X509_VERSION_3) &&
                ASN1_INTEGER_set(X509_get_serialNumber(cert), ++serial) &&
                X509_set_issuer_name(cert, X509_get_subject_name(issuer)) &&
                X509_set_pubkey(cert, made.key));
    X509_gmtime_adj(X509_getm_notBefore(cert),
                    request.begins_in_s ? request.begins_in_s : -30 * DAY_S);
    X509_gmtime_adj(X509_getm_notAfter(cert), request.ends_in_s ? request.ends_in_s : 365 * DAY_S);
    X509V3_CTX context = {0};
    X509V3_set_ctx(&context, issuer, cert, NULL, NULL, 0);
    add_extensions(&context, "subjectKeyIdentifier=hash");
    add_extensions(&context, request.extensions);
    assert_true(X509_sign(cert, request.issuer ? request.issuer->key : made.key,
                          request.digest ? request.digest : EVP_sha256()) > 0);

    USF_OWNED(usf_buf) der = {0};
    assert_ok(usf_cert_to_der(cert, &der, &err));
    assert_ok(usf_cert_from_der(usf_buf_view(&der), &made.cert, &err));
    keep(made.cert);
    return made;
}

party issue_ca(const char *subject, const party *issuer)
{
    return issue((cert_request){subject, issuer, CA_EXTENSIONS});
}

usf_crl *issue_crl(crl_request request)
{
    usf_crl *crl = keep(X509_CRL_new());
    ASN1_TIME *dated = keep(X509_gmtime_adj(NULL, request.dated_in_s));
    ASN1_TIME *due = keep(X509_gmtime_adj(NULL, request.due_in_s ? request.due_in_s : 7 * DAY_S));
    assert_true(X509_CRL_set_version(crl, X509_CRL_VERSION_2) &&
                X509_CRL_set_issuer_name(crl, X509_get_subject_name(request.issuer->cert)) &&
                X509_CRL_set1_lastUpdate(crl, dated) && X509_CRL_set1_nextUpdate(crl, due));
    if (request.revoked) {
        X509_REVOKED *entry = X509_REVOKED_new();
        assert_true(
            X509_REVOKED_set_serialNumber(entry, X509_get_serialNumber(request.revoked->cert)) &&
            X509_REVOKED_set_revocationDate(entry, dated) && X509_CRL_add0_revoked(crl, entry));
        ASN1_ENUMERATED *reason = keep(ASN1_ENUMERATED_new());
        if (request.reason)
            assert_true(ASN1_ENUMERATED_set(reason, request.reason) &&
                        X509_REVOKED_add1_ext_i2d(entry, NID_crl_reason, reason, 0, 0));
    }
    ASN1_INTEGER *number = keep(ASN1_INTEGER_new());
    if (request.number)
        assert_true(ASN1_INTEGER_set(number, request.number) &&
                    X509_CRL_add1_ext_i2d(crl, NID_crl_number, number, 0, 0));
    X509V3_CTX context = {0};
    X509V3_set_ctx(&context, request.issuer->cert, NULL, NULL, crl, 0);
    add_extensions(&context, request.extensions);
    assert_true(X509_CRL_sign(crl, request.issuer->key,
                              request.digest ? request.digest : EVP_sha256()) > 0);
    return keep(X509_CRL_dup(crl));
}

usf_buf take_bio(BIO *memory)
{
    usf_buf out = {0};
    char *bytes = NULL;
    long len = BIO_get_mem_data(memory, &bytes);
    assert_ok(usf_buf_append(&out, (usf_view){(uint8_t *)bytes, (size_t)len}, &err));
    BIO_free(memory);
    return out;
}
