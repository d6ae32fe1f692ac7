/* The steps `authority`, `certify` and `renew`: certificates for the keys of our own tokens. */
#include "pki/certify.h"
#include "pki/own_crl.h"
#include "steps/steps.h"

usf_status check_authority(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_TRY(forecast_require_token(ahead, ROOT_TOKEN, err));
    USF_TRY(forecast_require_key(ahead, ROOT_TOKEN, step->key.text, err));
    USF_TRY(forecast_add_new(ahead, store_certificate(ROOT_TOKEN, step->key.text).text, err));
    return forecast_add_new(ahead, store_at("pki/%s.pem", step->key.text).text, err);
}

usf_status step_authority(ceremony_run *run, const plan_step *step, usf_error *err)
{
    cert_order order = {step->key, step->profile, .not_after = plan_step_expiry(step, 0)};
    order.profile.authority = true;
    return certify_key(run, &(plan_step){.token = {ROOT_TOKEN}}, step->key.text, order, err);
}

usf_status check_certify(const plan_step *step, forecast *ahead, usf_error *err)
{
    const cert_profile *profile = &step->profile;
    const char *token = step->token.text;
    bool described = *step->issuer.text || *profile->role.text || *profile->signer.text ||
                     *profile->service.text || *profile->person.text ||
                     *profile->extended_key_usage || *profile->subject;
    if (*step->like.text ? described : !*step->issuer.text)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "give either `like`, or `issuer` and what the certificate is to say");
    USF_TRY(forecast_require_token_or_request(ahead, step, err));
    USF_TRY(forecast_require_key(ahead, token, step->key.text, err));
    USF_TRY(*step->like.text ? forecast_require_certificate(ahead, token, step->like.text, err)
                             : forecast_require_authority(ahead, step->issuer.text, err));
    return forecast_add_new(ahead, store_certificate(token, step->key.text).text, err);
}

usf_status step_certify(ceremony_run *run, const plan_step *step, usf_error *err)
{
    cert_order order = {step->issuer, step->profile, .not_after = plan_step_expiry(step, 0)};
    if (*step->like.text) {
        USF_OWNED(usf_cert) *model = NULL;
        USF_TRY(certificate_read(store_certificate(step->token.text, step->like.text).text, &model,
                                 err));
        USF_TRY(certify_order_like(model, step, &order, err));
        *order.profile.subject = 0;
        if (order.profile.authority)
            return usf_fail(err, USF_REJECTED, "invalid-profile", "\"%s\" is a CA",
                            step->like.text);
    }
    return certify_key(run, step, step->key.text, order, err);
}

usf_status check_renew(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (!forecast_has(ahead, store_at("pki/%s", step->token.text).text) &&
        !forecast_has(ahead, store_token_description(step->token.text).text))
        return usf_fail(err, USF_NOT_FOUND, "unknown-token",
                        "there is no token \"%s\" with certificates", step->token.text);
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(
            forecast_require_certificate(ahead, step->token.text, step->keys.items[i].text, err));
    return USF_OK;
}

typedef struct {
    size_t certificates;
    size_t servers;
} renewed;

static usf_status renew(ceremony_run *run, const plan_step *step, const char *label, renewed *count,
                        usf_error *err)
{
    store_path path = store_certificate(step->token.text, label);
    USF_OWNED(usf_cert) *old = NULL;
    USF_TRY(certificate_read(path.text, &old, err));
    bool named = step->keys.count > 0;
    bool revoked = false;
    USF_TRY(crl_is_revoked(old, &revoked, err));
    if (revoked && named)
        return usf_fail(err, USF_REJECTED, "certificate-revoked",
                        "%s is revoked, so its key gets no other", path.text);
    /* A CA's certificate is in other people's hands, so it is renewed only by name. */
    if (revoked || (usf_cert_is_ca(old) && !named))
        return USF_OK;
    cert_order order;
    USF_TRY(certify_order_like(old, step, &order, err));
    order.supersede = true;
    count->certificates++;
    count->servers += *order.profile.hosts != 0;
    /* The old certificate, which one of our CAs signed, vouches for the public key. So the key's
     * own token need not be opened. */
    order.public_key = X509_get0_pubkey(old);
    return certify_key(run, step, label, order, err);
}

usf_status step_renew(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_names) labels = {0};
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(usf_list_push(&labels, step->keys.items[i], err));
    if (labels.count == 0)
        USF_TRY(certify_list(step->token.text, &labels, err));
    renewed count = {0};
    for (size_t i = 0; i < labels.count; i++)
        USF_TRY(renew(run, step, labels.items[i].text, &count, err));
    if (count.certificates == 0)
        usf_cli_warn(run->cli,
                     "token %s has no certificate to renew; a CA's is renewed only by name, and a "
                     "revoked or retired key's never",
                     step->token.text);
    else if (*step->profile.hosts && count.servers == 0)
        usf_cli_warn(run->cli,
                     "`hosts` changed nothing: no renewed certificate of token %s is a server's",
                     step->token.text);
    return USF_OK;
}
