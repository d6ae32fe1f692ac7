/* The step `install`: giving a token the vault's keys that it lacks. */
#include "steps/steps.h"
#include "tokens/inventory.h"
#include "tokens/key_kinds.h"
#include "tokens/tokens.h"
#include "vault/delivery.h"
#include "vault/in_place.h"

#define TRANSPORT_LABEL OWN_LABEL_PREFIX "transport"

/* Makes a transport key, and leaves it in the token only if throwaway keys can be delivered with
 * it. */
static usf_status try_suite(usf_token *token, usf_suite suite, const vault_keys *keys,
                            usf_error *err)
{
    USF_OWNED(usf_key_ref) *transport_key = NULL;
    if (delivery_make_transport_key(token, TRANSPORT_LABEL, suite, &transport_key, err) == USF_OK &&
        delivery_try(transport_key, suite, keys, err) == USF_OK)
        return USF_OK;
    usf_key_ref_cleanup(&transport_key);
    (void)usf_token_destroy_key(token, TRANSPORT_LABEL, &(usf_error){0});
    return usf_failure(err);
}

static usf_status choose_suite(ceremony_run *run, const char *name, const vault_keys *keys,
                               usf_suite *out, usf_error *err)
{
    usf_error cause = {USF_REJECTED, .message = "the root token passes no key suite"};
    for (size_t i = 0; i < USF_SUITE_COUNT; i++) {
        bool possible = false;
        usf_token *token = NULL;
        *out = preferred_suites[i];
        USF_TRY(delivery_root_supports(run, *out, &possible, err));
        if (!possible)
            continue;
        USF_TRY(tokens_use(run, name, &token, err));
        if (try_suite(token, *out, keys, err) == USF_OK)
            return USF_OK;
        /* Report why the best suite failed, unless the token was unavailable: then a retry may
         * help. */
        if (!*cause.code || err->status == USF_UNAVAILABLE)
            cause = *err;
    }
    *err = cause;
    if (cause.status == USF_UNAVAILABLE)
        return USF_UNAVAILABLE;
    usf_error_set(err, USF_REJECTED, "no-common-suite",
                  "token %s cannot take keys from the vault, and was given none: %s", name,
                  cause.message);
    return usf_hint(err, DELIVERY_HINT);
}

static usf_status deliver(ceremony_run *run, const char *name, vault_keys *keys, usf_error *err)
{
    usf_token *token = NULL;
    USF_OWNED(usf_carrier) carrier = {0};
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(choose_suite(run, name, keys, &carrier.suite, err));
    USF_TRY(usf_token_public_key(run->token, TRANSPORT_LABEL, &public_key, err));
    USF_TRY(delivery_pack(run, public_key, &carrier, keys, err));
    USF_TRY(tokens_use(run, name, &token, err));
    USF_OWNED(usf_key_ref) *transport_key = NULL;
    USF_TRY(usf_token_find_label(token, TRANSPORT_LABEL, USF_KEY_FOR_RECEIVING, NULL,
                                 &transport_key, err));
    usf_status status = delivery_unpack(transport_key, &carrier, keys, err);
    usf_key_ref_cleanup(&transport_key);
    if (status != USF_OK) {
        (void)usf_token_destroy_key(token, TRANSPORT_LABEL, &(usf_error){0});
        return usf_failure(err);
    }
    USF_TRY(usf_token_destroy_key(token, TRANSPORT_LABEL, err));
    return run_add_fact(run,
                        json_pack("{ss ss ss}", "fact", "transport", "token", name, "suite",
                                  usf_suite_name(carrier.suite)),
                        err);
}

/* The root token has the backup key, so it needs no transport key. */
static usf_status unwrap_in_root(ceremony_run *run, const vault_keys *keys, usf_error *err)
{
    USF_OWNED(open_vault) vault = {0};
    USF_TRY(vault_open(run, &vault, err));
    for (const vault_key *key = keys->items; key < keys->items + keys->count; key++) {
        usf_parcel parcel = vault_key_parcel(key);
        if (key->wrapped.len && usf_parcel_install(vault.backup_key, &parcel, key->label.text,
                                                   &key->id, key->purpose, err) != USF_OK)
            return delivery_explain(key, err);
    }
    return USF_OK;
}

usf_status check_install(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (usf_name_is(&step->from, ROOT_TOKEN) != usf_name_is(&step->token, ROOT_TOKEN))
        return usf_fail(err, USF_REJECTED, "invalid-config",
                        "the root token shares no keys with another");
    if (!forecast_has(ahead, store_at("vault/%s", step->from.text).text) &&
        !forecast_has(ahead, store_at("pki/%s", step->from.text).text))
        return usf_fail(err, USF_NOT_FOUND, "unknown-token", "there are no keys for token \"%s\"",
                        step->from.text);
    USF_TRY(forecast_require_token(ahead, ROOT_TOKEN, err));
    return forecast_require_token_or_request(ahead, step, err);
}

usf_status step_install(ceremony_run *run, const plan_step *step, usf_error *err)
{
    bool is_root = usf_name_is(&step->token, ROOT_TOKEN);
    usf_token *token = NULL;
    USF_OWNED(vault_keys) keys = {0};
    if (is_root)
        USF_TRY(in_place_check_present(run, step, err));
    USF_TRY(vault_read_in_use(run, step->from.text, &keys, err));
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    /* An interrupted run may have left its transport key. */
    USF_TRY(usf_token_destroy_key(token, TRANSPORT_LABEL, err));
    USF_TRY(delivery_check(token, &keys, err));
    if (delivery_is_needed(&keys)) {
        USF_TRY(is_root ? unwrap_in_root(run, &keys, err)
                        : deliver(run, step->token.text, &keys, err));
        USF_TRY(delivery_check(run->token, &keys, err));
    }
    for (size_t i = 0; i < keys.count; i++)
        USF_TRY(inventory_add_fact(run, step, keys.items[i].label.text, err));
    return USF_OK;
}
