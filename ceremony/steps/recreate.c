/* The step `recreate`: a new replica or a replacement token gets in-place keys of its own. Each is
 * certified like its model, the certificate with the same label of this token or of `from`. */
#include "pki/certify.h"
#include "steps/steps.h"
#include "support/public_key.h"
#include "tokens/hosts.h"
#include "tokens/inventory.h"
#include "vault/in_place.h"
#include "vault/vault.h"

usf_status check_recreate(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_TRY(forecast_require_token(ahead, ROOT_TOKEN, err));
    USF_TRY(forecast_require_token_or_request(ahead, step, err));
    if (!forecast_has(ahead, store_at("pki/%s", step->from.text).text))
        return usf_fail(err, USF_NOT_FOUND, "unknown-token", "token \"%s\" has no certificates",
                        step->from.text);
    return USF_OK;
}

static bool is_certified_by(const json_t *key, const usf_cert *cert)
{
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    return public_key_from_json(key, &public_key, &(usf_error){0}) == USF_OK &&
           EVP_PKEY_eq(public_key, X509_get0_pubkey(cert)) == 1;
}

/* Makes a key like the model's, unless the token has the model's very key, as a clone does. */
static usf_status provide_key(ceremony_run *run, const plan_step *step, const char *label,
                              const json_t *key, const usf_cert *model, usf_error *err)
{
    if (is_certified_by(key, model))
        return inventory_add_fact(run, step, label, err);
    plan_step making = *step;
    making.purpose = usf_cert_can_sign(model) ? USF_KEY_FOR_SIGNING : USF_KEY_FOR_RECEIVING;
    making.algorithm = (int)usf_algorithm_of(X509_get0_pubkey(model));
    /* A host has no model to look at, and makes every key P-256. */
    if (step->host)
        making.algorithm = USF_ALGORITHM_P256;
    USF_TRY(in_place_check_request(&making, label, err));
    return in_place_generate(run, &making, label, err);
}

static usf_status recreate(ceremony_run *run, const plan_step *step, const char *label,
                           usf_error *err)
{
    const char *name = step->token.text;
    USF_OWNED(json_t) *key = NULL;
    USF_TRY(inventory_find(run, step, label, &key, err));
    if (step->host && !key) {
        usf_cli_progress(run->cli, "token %s has no key \"%s\" and asked for none, so it gets none",
                         name, label);
        return USF_OK;
    }
    /* A replica that lost its token keeps the hosts that it had. */
    bool own = store_has(store_certificate(name, label).text);
    USF_OWNED(usf_cert) *model = NULL;
    USF_TRY(
        certificate_read(store_certificate(own ? name : step->from.text, label).text, &model, err));
    /* A key that has its certificate needs nothing, unless an interrupted try of this run made it:
     * no transcript mentions that certificate, so it is issued again. */
    if (own && is_certified_by(key, model) && !journal_has_claim(&run->journal, name, label))
        return certify_check_key(run, step, label, key, err) == USF_OK
                   ? inventory_add_fact(run, step, label, err)
                   : usf_failure(err);
    cert_order order;
    USF_TRY(certify_order_like(model, step, &order, err));
    *order.profile.subject = 0;
    order.supersede = true;
    USF_TRY(provide_key(run, step, label, key, model, err));
    return certify_key(run, step, label, order, err);
}

static bool is_shared(const ceremony_run *run, const plan_step *step, const char *label)
{
    return vault_has_key(run, step->from.text, label) ||
           store_has(store_retired_mark(step->from.text, label).text);
}

/* A host chooses the labels of its new keys. One that has no model would get no certificate. */
static usf_status check_all_have_models(const ceremony_run *run, const plan_step *step,
                                        const usf_names *labels, usf_error *err)
{
    USF_OWNED(usf_buf) known = {0};
    for (size_t i = 0; i < labels->count; i++)
        USF_TRY(usf_buf_printf(&known, err, " %s", labels->items[i].text));
    const char *label = NULL;
    json_t *key = NULL;
    json_object_foreach (json_object_get(step->request, "keys"), label, key) {
        if (!json_is_true(json_object_get(key, "new")) || usf_names_contain(labels, label))
            continue;
        usf_error_set(err, USF_REJECTED, "request-does-not-fit",
                      "the request of token %s brings a key \"%s\", and %s; its own keys are:%s",
                      step->token.text, label,
                      is_shared(run, step, label) ? "that label is a retired key's or the vault's"
                                                  : "no certificate is there to take after",
                      usf_buf_text(&known));
        return usf_hint(err, "have the host ask again, with those in --set keys=");
    }
    return USF_OK;
}

static usf_status list_own_keys(const ceremony_run *run, const plan_step *step, usf_names *out,
                                usf_error *err)
{
    USF_OWNED(usf_names) labels = {0};
    USF_TRY(certify_list(step->token.text, &labels, err));
    /* A new replica takes its labels from `from`. So does one that an interrupted run began, which
     * has only some of its certificates. */
    if (labels.count == 0 || run->resumed || step->host)
        USF_TRY(certify_list(step->from.text, &labels, err));
    for (size_t i = 0; i < labels.count; i++) {
        const char *label = labels.items[i].text;
        if (!vault_has_key(run, step->from.text, label) && !usf_names_contain(out, label))
            USF_TRY(usf_list_push(out, labels.items[i], err));
    }
    return USF_OK;
}

usf_status step_recreate(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_names) labels = {0};
    USF_TRY(in_place_check_present(run, step, err));
    USF_TRY(list_own_keys(run, step, &labels, err));
    USF_TRY(check_all_have_models(run, step, &labels, err));
    for (size_t i = 0; i < labels.count; i++)
        USF_TRY(recreate(run, step, labels.items[i].text, err));
    return step->host ? hosts_write(step, USF_REPLACE, err) : USF_OK;
}

usf_status preflight_recreate(ceremony_run *run, const plan_step *step, usf_error *err)
{
    return step->host ? in_place_check_present(run, step, err) : USF_OK;
}
