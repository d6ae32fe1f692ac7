/* The steps `revoke` and `crl`. */
#include "pki/authority.h"
#include "pki/own_crl.h"
#include "steps/steps.h"

#include <openssl/x509v3.h>

usf_status check_crl(const plan_step *step, forecast *ahead, usf_error *err)
{
    return forecast_require_authority(ahead, step->issuer.text, err);
}

usf_status step_crl(ceremony_run *run, const plan_step *step, usf_error *err)
{
    return crl_issue(run, step, step->issuer.text, NULL, err);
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
    return crl_issue(run, step, issuer.text, listed ? NULL : cert, err);
}

/* A renewed key has earlier certificates too. Whoever stole the key could use any of them. */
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
