#include "pki/authority.h"

#include "token/openssl.h"
#include "tokens/tokens.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>

/* So that a host whose clock is a little behind takes a new certificate at once. */
#define BACKDATE_S 300
/* A certificate with the same validity as its CA is made a little later, and so is always cut a
 * little. Only a longer cut than this earns a warning. */
#define NOTICED_CUT_S 86400
#define SERIAL_BITS 127

USF_DEFINE_OWNED(BIGNUM, BN_free)
USF_DEFINE_OWNED(X509_EXTENSION, X509_EXTENSION_free)

void authority_cleanup(authority *ca)
{
    EVP_PKEY_cleanup(&ca->key);
    usf_key_ref_cleanup(&ca->ref);
    usf_certs_cleanup(&ca->chain);
}

static usf_status open_key(ceremony_run *run, const char *label, EVP_PKEY *public_key,
                           authority *out, usf_error *err)
{
    usf_token *token = NULL;
    USF_TRY(usf_name_parse(label, &out->label, err));
    USF_TRY(tokens_use(run, ROOT_TOKEN, &token, err));
    USF_TRY(usf_token_find_label(token, label, USF_KEY_FOR_SIGNING, public_key, &out->ref, err));
    return usf_key_ref_pooled(out->ref, &out->key, err);
}

usf_status authority_open(ceremony_run *run, const char *label, authority *out, usf_error *err)
{
    USF_TRY(usf_certs_read_file(store_certificate(ROOT_TOKEN, label).text, &out->chain, err));
    usf_cert *cert = out->chain.items[0];
    if (!usf_cert_is_ca(cert))
        return usf_fail(err, USF_REJECTED, "unknown-issuer", "\"%s\" is not a CA", label);
    if (usf_cert_not_after(cert) <= usf_time_now() || usf_cert_not_before(cert) > usf_time_now()) {
        usf_error_set(err, USF_REJECTED, "certificate-expired",
                      "CA %s is valid from %s to %s, and it is now %s", label,
                      usf_time_format(usf_cert_not_before(cert)).text,
                      usf_time_format(usf_cert_not_after(cert)).text,
                      usf_time_format(usf_time_now()).text);
        return usf_hint(err, "check this machine's clock");
    }
    return open_key(run, label, X509_get0_pubkey(cert), out, err);
}

usf_status certificate_read(const char *path, usf_cert **out, usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_certs_read_file(path, &chain, err));
    X509_up_ref(chain.items[0]);
    *out = chain.items[0];
    return USF_OK;
}

usf_status authority_find_issuer(usf_cert *cert, usf_name *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_certificate(ROOT_TOKEN, "*").text, &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        USF_OWNED(usf_cert) *ca = NULL;
        USF_TRY(certificate_read(files.gl_pathv[i], &ca, err));
        *out = store_name_in(files.gl_pathv[i], 2, ".pem");
        if (usf_cert_is_ca(ca) && X509_verify(cert, X509_get0_pubkey(ca)) == 1)
            return USF_OK;
        ERR_clear_error();
    }
    return usf_fail(err, USF_REJECTED, "unknown-issuer",
                    "no CA of this directory signed %s; it names %s", usf_cert_subject(cert).text,
                    usf_cert_issuer(cert).text);
}

usf_status authority_fail_signing(const char *label, usf_error *err)
{
    if (!usf_key_take_failure(err))
        return usf_fail_openssl(err, USF_UNAVAILABLE, "token-unavailable",
                                "the token did not sign with %s", label);
    ERR_clear_error();
    return usf_within(usf_failure(err), err, "cannot sign with %s", label);
}

const EVP_MD *authority_digest(const EVP_PKEY *key)
{
    return EVP_PKEY_get_bits(key) == 384 ? EVP_sha384() : EVP_sha256();
}

static bool add_key_id(X509 *issuer, X509 *cert, X509_CRL *crl, int nid, const char *how)
{
    X509V3_CTX context;
    X509V3_set_ctx(&context, issuer, cert, NULL, crl, 0);
    USF_OWNED(X509_EXTENSION) *extension = X509V3_EXT_nconf_nid(NULL, &context, nid, how);
    return extension &&
           (cert ? X509_add_ext(cert, extension, -1) : X509_CRL_add_ext(crl, extension, -1));
}

usf_status authority_add_key_id(const authority *ca, X509 *cert, X509_CRL *crl, usf_error *err)
{
    if (!add_key_id(ca->chain.items[0], cert, crl, NID_authority_key_identifier, "keyid,issuer"))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot name the issuer's key");
    return USF_OK;
}

/* A certificate that lacks only the issuer's name, key identifier and signature. */
static usf_status draft(const cert_profile *profile, EVP_PKEY *key, usf_time not_after,
                        usf_cert **out, usf_error *err)
{
    USF_OWNED(X509_NAME) *subject = NULL;
    USF_OWNED(cert_extensions) *extensions = NULL;
    USF_TRY(profile_subject(profile, &subject, err));
    USF_TRY(profile_extensions(profile, key, &extensions, err));
    USF_OWNED(BIGNUM) *serial = BN_new();
    X509 *cert = *out = X509_new();
    bool made = cert && serial && X509_set_version(cert, X509_VERSION_3) &&
                BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
                BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(cert)) &&
                X509_set_subject_name(cert, subject) && X509_set_pubkey(cert, key) &&
                ASN1_TIME_set(X509_getm_notBefore(cert), usf_time_now() - BACKDATE_S) &&
                ASN1_TIME_set(X509_getm_notAfter(cert), not_after);
    for (int i = 0; made && i < sk_X509_EXTENSION_num(extensions); i++)
        made = X509_add_ext(cert, sk_X509_EXTENSION_value(extensions, i), -1);
    if (!made || !add_key_id(NULL, cert, NULL, NID_subject_key_identifier, "hash"))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot make a certificate");
    return USF_OK;
}

static usf_status sign(const authority *ca, const X509 *issuer, X509 *cert, usf_certs *chain,
                       usf_error *err)
{
    if (!X509_set_issuer_name(cert, X509_get_subject_name(issuer)) ||
        X509_sign(cert, ca->key, authority_digest(ca->key)) <= 0 ||
        X509_verify(cert, X509_get0_pubkey(issuer)) != 1)
        return authority_fail_signing(ca->label.text, err);
    USF_TRY(usf_certs_add(chain, cert, err));
    for (size_t i = 0; i < ca->chain.count; i++)
        if (X509_self_signed(ca->chain.items[i], 0) != 1)
            USF_TRY(usf_certs_add(chain, ca->chain.items[i], err));
    return USF_OK;
}

static usf_status issue(ceremony_run *run, const cert_order *order, usf_certs *chain,
                        usf_error *err)
{
    USF_OWNED(authority) ca = {0};
    USF_OWNED(usf_cert) *cert = NULL;
    cert_profile profile = order->profile;
    usf_time not_after = order->not_after;
    if (profile.authority) {
        USF_TRY(open_key(run, order->issuer.text, order->public_key, &ca, err));
        USF_TRY(draft(&profile, order->public_key, not_after, &cert, err));
        return sign(&ca, cert, cert, chain, err);
    }
    USF_TRY(authority_open(run, order->issuer.text, &ca, err));
    const usf_cert *issuer = ca.chain.items[0];
    cert_profile own;
    USF_TRY(profile_from_certificate(issuer, &own, err));
    memcpy(profile.organisation, own.organisation, sizeof own.organisation);
    const usf_cert *first = usf_certs_first_to_end(&ca.chain);
    if (not_after > usf_cert_not_after(first) + NOTICED_CUT_S)
        usf_cli_warn(run->cli, "%s is valid only until %s, not %s, since the CA \"%s\" ends then",
                     order->path.text, usf_time_format(usf_cert_not_after(first)).text,
                     usf_time_format(not_after).text, usf_cert_subject(first).text);
    if (not_after > usf_cert_not_after(issuer))
        not_after = usf_cert_not_after(issuer);
    USF_TRY(draft(&profile, order->public_key, not_after, &cert, err));
    USF_TRY(authority_add_key_id(&ca, cert, NULL, err));
    return sign(&ca, issuer, cert, chain, err);
}

usf_status authority_issue(ceremony_run *run, const cert_order *order, usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(issue(run, order, &chain, err));
    /* An interrupted run may have stored a certificate here that no transcript mentions. */
    bool supersede = order->supersede || run->resumed;
    USF_TRY(certificate_store(run, order->path.text, &chain, supersede, err));
    if (!order->profile.authority)
        return USF_OK;
    return certificate_store(run, store_at("pki/%s.pem", order->issuer.text).text, &chain,
                             supersede, err);
}

static usf_status keep_superseded(const char *path, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_cert) *old = NULL;
    USF_TRY(certificate_read(path, &old, err));
    USF_TRY(usf_file_read(path, USF_CERT_FILE_MAX_SIZE, &bytes, err));
    store_path name = store_at("%s", path + (strncmp(path, "pki/", 4) == 0 ? 4 : 0));
    for (char *slash; (slash = strchr(name.text, '/'));)
        *slash = '.';
    return store_write(store_at("pki/superseded/%s.%s", usf_cert_serial(old).text, name.text).text,
                       usf_buf_view(&bytes), 0644, err);
}

usf_status certificate_store(ceremony_run *run, const char *path, const usf_certs *chain,
                             bool supersede, usf_error *err)
{
    USF_OWNED(usf_buf) pem = {0};
    USF_TRY(usf_certs_to_pem(chain, &pem, err));
    if (supersede && store_has(path)) {
        USF_TRY(keep_superseded(path, err));
        USF_TRY(usf_file_write(path, usf_buf_view(&pem), 0644, USF_REPLACE, err));
    } else {
        USF_TRY(store_write(path, usf_buf_view(&pem), 0644, err));
    }
    const usf_cert *cert = chain->items[0];
    usf_digest digest;
    USF_TRY(usf_cert_digest(cert, &digest, err));
    return run_add_fact(run,
                        json_pack("{ss ss ss ss ss ss ss}", "fact", "certificate", "file", path,
                                  "subject", usf_cert_subject(cert).text, "serial",
                                  usf_cert_serial(cert).text, "not_after",
                                  usf_time_format(usf_cert_not_after(cert)).text, "sha256",
                                  usf_digest_hex(&digest).text, "pem", usf_buf_text(&pem)),
                        err);
}
