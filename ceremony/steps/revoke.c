/* Revocation. A CA's latest CRL is its record: each new one carries all the entries of the last. */
#include "pki/authority.h"
#include "pki/crl.h"
#include "steps/steps.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

USF_DEFINE_OWNED(ASN1_INTEGER, ASN1_INTEGER_free)
USF_DEFINE_OWNED(ASN1_ENUMERATED, ASN1_ENUMERATED_free)
USF_DEFINE_OWNED(ASN1_TIME, ASN1_TIME_free)
USF_DEFINE_OWNED(X509_REVOKED, X509_REVOKED_free)
USF_DEFINE_OWNED(BIO, BIO_free)

/* Leaves `out` empty if the CA has issued none. */
static usf_status read_latest(const char *issuer, unsigned *number, usf_crls *out, usf_error *err)
{
    USF_TRY(store_last_number(store_at("pki/crl/%s/", issuer).text, number, err));
    if (*number == 0)
        return USF_OK;
    store_path path = store_crl(issuer, *number);
    USF_OWNED(usf_cert) *ca = NULL;
    USF_TRY(certificate_read(store_certificate(ROOT_TOKEN, issuer).text, &ca, err));
    USF_TRY(usf_crls_read_file(path.text, out, err));
    if (X509_CRL_verify(out->items[0], X509_get0_pubkey(ca)) != 1)
        return usf_fail_openssl(err, USF_REJECTED, "untrusted-crl", "%s: %s did not sign it",
                                path.text, issuer);
    return USF_OK;
}

usf_status crl_is_revoked(usf_cert *cert, bool *out, usf_error *err)
{
    usf_name issuer;
    unsigned number = 0;
    USF_OWNED(usf_crls) latest = {0};
    usf_status ours = authority_find_issuer(cert, &issuer, err);
    USF_TRY(ours == USF_OK         ? read_latest(issuer.text, &number, &latest, err)
            : ours == USF_REJECTED ? USF_OK
                                   : ours);
    X509_REVOKED *entry = NULL;
    *out = latest.count &&
           X509_CRL_get0_by_serial(latest.items[0], &entry, X509_get0_serialNumber(cert)) != 0;
    return USF_OK;
}

/* Takes the entry, also when it fails. */
static bool add_entry(X509_CRL *crl, X509_REVOKED *entry)
{
    if (entry && X509_CRL_add0_revoked(crl, entry))
        return true;
    X509_REVOKED_free(entry);
    return false;
}

static X509_REVOKED *entry_for(usf_cert *cert, int reason, ASN1_TIME *now)
{
    USF_OWNED(X509_REVOKED) *entry = X509_REVOKED_new();
    USF_OWNED(ASN1_ENUMERATED) *code = ASN1_ENUMERATED_new();
    bool made = entry && code && ASN1_ENUMERATED_set(code, reason) &&
                X509_REVOKED_set_serialNumber(entry, X509_get_serialNumber(cert)) &&
                X509_REVOKED_set_revocationDate(entry, now) &&
                (reason == CRL_REASON_UNSPECIFIED ||
                 X509_REVOKED_add1_ext_i2d(entry, NID_crl_reason, code, 0, 0) == 1);
    return made ? USF_TAKE(entry) : NULL;
}

static bool fill(X509_CRL *crl, const plan_step *step, unsigned number, const usf_crls *latest,
                 usf_cert *revoked)
{
    USF_OWNED(ASN1_TIME) *now = ASN1_TIME_set(NULL, usf_time_now());
    usf_time was_due = latest->count ? usf_crl_next_update(latest->items[0]) : 0;
    USF_OWNED(ASN1_TIME) *next = ASN1_TIME_set(NULL, plan_step_expiry(step, was_due));
    USF_OWNED(ASN1_INTEGER) *serial = ASN1_INTEGER_new();
    bool made = now && next && serial && ASN1_INTEGER_set_uint64(serial, number) &&
                X509_CRL_set_version(crl, X509_CRL_VERSION_2) &&
                X509_CRL_set1_lastUpdate(crl, now) && X509_CRL_set1_nextUpdate(crl, next) &&
                X509_CRL_add1_ext_i2d(crl, NID_crl_number, serial, 0, 0) == 1;
    STACK_OF(X509_REVOKED) *entries = latest->count ? X509_CRL_get_REVOKED(latest->items[0]) : NULL;
    for (int i = 0; made && i < sk_X509_REVOKED_num(entries); i++)
        made = add_entry(crl, X509_REVOKED_dup(sk_X509_REVOKED_value(entries, i)));
    return made && (!revoked || add_entry(crl, entry_for(revoked, step->reason, now))) &&
           X509_CRL_sort(crl);
}

/* `revoked` may be NULL. */
static usf_status issue(ceremony_run *run, const plan_step *step, const char *issuer,
                        usf_cert *revoked, usf_error *err)
{
    unsigned number = 0;
    USF_OWNED(usf_crls) latest = {0};
    USF_OWNED(authority) ca = {0};
    USF_TRY(read_latest(issuer, &number, &latest, err));
    USF_TRY(authority_open(run, issuer, &ca, err));
    USF_OWNED(usf_crl) *crl = X509_CRL_new();
    if (!crl || !fill(crl, step, ++number, &latest, revoked) ||
        !X509_CRL_set_issuer_name(crl, X509_get_subject_name(ca.chain.items[0])))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot make a CRL");
    USF_TRY(authority_add_key_id(&ca, NULL, crl, err));
    USF_OWNED(BIO) *memory = BIO_new(BIO_s_mem());
    if (X509_CRL_sign(crl, ca.key, authority_digest(ca.key)) <= 0 || !memory ||
        !PEM_write_bio_X509_CRL(memory, crl))
        return authority_fail_signing(issuer, err);
    char *pem = NULL;
    size_t len = (size_t)BIO_get_mem_data(memory, &pem);
    store_path path = store_crl(issuer, number);
    USF_TRY(store_write(path.text, (usf_view){(uint8_t *)pem, len}, 0644, err));
    return run_add_fact(run,
                        json_pack("{ss ss sI ss ss%}", "fact", "crl", "file", path.text, "entries",
                                  (json_int_t)usf_crl_count(crl), "next_update",
                                  usf_time_format(usf_crl_next_update(crl)).text, "pem", pem, len),
                        err);
}

usf_status check_crl(const plan_step *step, forecast *ahead, usf_error *err)
{
    return forecast_require_authority(ahead, step->issuer.text, err);
}

usf_status step_crl(ceremony_run *run, const plan_step *step, usf_error *err)
{
    return issue(run, step, step->issuer.text, NULL, err);
}

static usf_status read_revocable(const char *path, usf_cert **cert, usf_name *issuer, bool *listed,
                                 usf_error *err)
{
    USF_TRY(certificate_read(path, cert, err));
    USF_TRY(authority_find_issuer(*cert, issuer, err));
    if (usf_cert_is_ca(*cert))
        return usf_fail(err, USF_REJECTED, "invalid-config", "%s: a CA cannot revoke itself", path);
    return crl_is_revoked(*cert, listed, err);
}

usf_status check_revoke(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (!store_is_inside(step->input))
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "%s: name the certificate within the directory, such as pki/pss/vcm.pem",
                        step->input);
    USF_TRY(forecast_require_token(ahead, ROOT_TOKEN, err));
    if (!store_has(step->input) && forecast_has(ahead, step->input))
        return USF_OK;
    USF_OWNED(usf_cert) *cert = NULL;
    usf_name issuer;
    bool listed = false;
    USF_TRY(read_revocable(step->input, &cert, &issuer, &listed, err));
    if (listed && !ahead->resumed)
        return usf_fail(err, USF_CONFLICT, "certificate-revoked", "%s is already revoked",
                        step->input);
    return USF_OK;
}

static usf_status revoke(ceremony_run *run, const plan_step *step, const char *path, usf_error *err)
{
    USF_OWNED(usf_cert) *cert = NULL;
    usf_name issuer;
    bool listed = false;
    USF_TRY(read_revocable(path, &cert, &issuer, &listed, err));
    USF_TRY(
        run_add_fact(run,
                     json_pack("{ss ss ss ss}", "fact", "revocation", "file", path, "subject",
                               usf_cert_subject(cert).text, "serial", usf_cert_serial(cert).text),
                     err));
    return issue(run, step, issuer.text, listed ? NULL : cert, err);
}

/* A key that was renewed has earlier certificates, which are as good as the last to a thief. */
static usf_status revoke_earlier(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_cert) *named = NULL;
    USF_OWNED(store_list) files = {0};
    USF_TRY(certificate_read(step->input, &named, err));
    USF_TRY(store_find("pki/*/*.pem", &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        USF_OWNED(usf_cert) *other = NULL;
        bool listed = false;
        USF_TRY(certificate_read(files.gl_pathv[i], &other, err));
        if (X509_cmp(named, other) == 0 ||
            EVP_PKEY_eq(X509_get0_pubkey(named), X509_get0_pubkey(other)) != 1 ||
            X509_NAME_cmp(X509_get_issuer_name(named), X509_get_issuer_name(other)) != 0)
            continue;
        USF_TRY(crl_is_revoked(other, &listed, err));
        if (!listed)
            USF_TRY(revoke(run, step, files.gl_pathv[i], err));
    }
    return USF_OK;
}

usf_status step_revoke(ceremony_run *run, const plan_step *step, usf_error *err)
{
    if (step->reason == CRL_REASON_KEY_COMPROMISE)
        USF_TRY(revoke_earlier(run, step, err));
    return revoke(run, step, step->input, err);
}
