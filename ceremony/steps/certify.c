#include "pki/certify.h"

#include "base/text.h"
#include "steps/steps.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"
#include "vault/vault.h"

#include <string.h>

#define MAX_SUBJECT_LENGTH 64

usf_status certify_check_key(ceremony_run *run, const plan_step *step, const char *label,
                             const json_t *key, usf_error *err)
{
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(public_key_from_json(key, &public_key, err));
    if (step->host)
        return USF_OK;
    return usf_token_prove_key(run->token, label,
                               inventory_purpose(json_object_get(key, "attributes")), public_key,
                               (usf_view){0}, err);
}

/* The vault vouches for its keys. Any other has to show that it is its public half's. */
static usf_status read_public_key(ceremony_run *run, const plan_step *step, const char *label,
                                  EVP_PKEY **out, bool *receives_keys, usf_error *err)
{
    const char *name = step->token.text;
    USF_OWNED(json_t) *entry = NULL;
    if (vault_has_key(run, name, label)) {
        USF_OWNED(vault_key) key = {0};
        USF_TRY(vault_key_read(run, name, label, &key, err));
        *receives_keys = key.purpose == USF_KEY_FOR_RECEIVING;
        *out = USF_TAKE(key.public_key);
    } else {
        USF_TRY(inventory_find(run, step, label, &entry, err));
        if (!entry)
            return usf_fail(err, USF_NOT_FOUND, "key-not-found", "token %s has no key \"%s\"", name,
                            label);
        *receives_keys =
            inventory_purpose(json_object_get(entry, "attributes")) == USF_KEY_FOR_RECEIVING;
    }
    if (json_object_get(entry, "public_key")) {
        USF_TRY(certify_check_key(run, step, label, entry, err));
        USF_TRY(public_key_from_json(entry, out, err));
    }
    return *out ? USF_OK
                : usf_fail(err, USF_REJECTED, "unsupported-key", "\"%s\" is an AES key", label);
}

usf_status certify_key(ceremony_run *run, const plan_step *step, const char *label,
                       cert_order order, usf_error *err)
{
    const char *name = step->token.text;
    USF_OWNED(EVP_PKEY) *key = NULL;
    if (!order.public_key) {
        USF_TRY(read_public_key(run, step, label, &key, &order.profile.receives_keys, err));
        order.public_key = key;
    }
    order.path = store_certificate(name, label);
    if (*order.profile.hosts && !*order.profile.role.text)
        return usf_fail(err, USF_MALFORMED, "invalid-profile", "only a TLS key has `hosts`");
    if (!*order.profile.subject)
        usf_text_copy(order.profile.subject, MAX_SUBJECT_LENGTH + 1,
                      store_at("%s %s", name, label).text);
    return authority_issue(run, &order, err);
}

usf_status certify_order_like(const usf_cert *model, const plan_step *step, cert_order *out,
                              usf_error *err)
{
    *out = (cert_order){.not_after = plan_step_expiry(step, usf_cert_not_after(model))};
    USF_TRY(authority_find_issuer((usf_cert *)model, &out->issuer, err));
    USF_TRY(profile_from_certificate(model, &out->profile, err));
    if (*out->profile.hosts && *step->profile.hosts)
        memcpy(out->profile.hosts, step->profile.hosts, sizeof out->profile.hosts);
    return USF_OK;
}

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
                     *profile->service.text || *profile->extended_key_usage || *profile->subject;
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

usf_status certify_list(const char *token, usf_names *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_certificate(token, "*").text, &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        usf_name label = store_name_in(files.gl_pathv[i], 2, ".pem");
        if (!store_has(store_retired_mark(token, label.text).text))
            USF_TRY(usf_list_push(out, label, err));
    }
    return USF_OK;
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
    /* The old certificate, which one of our CAs signed, vouches for the key. So no token is needed.
     */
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
