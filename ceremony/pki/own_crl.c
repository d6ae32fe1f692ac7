#include "pki/own_crl.h"

#include "pki/authority.h"
#include "pki/crl.h"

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

usf_status crl_issue(ceremony_run *run, const plan_step *step, const char *issuer,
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
