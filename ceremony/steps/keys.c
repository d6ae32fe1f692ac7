/* The steps `generate`, `generate-in-place` and `retire`. */
#include "steps/steps.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"
#include "vault/in_place.h"
#include "vault/vault.h"

#include <string.h>

static usf_status check_label_is_free(const plan_step *step, const char *label, forecast *ahead,
                                      usf_error *err)
{
    if (forecast_has_key(ahead, step->token.text, label) && !ahead->resumed) {
        usf_error_set(err, USF_CONFLICT, "key-exists", "token %s has or had a key \"%s\"",
                      step->token.text, label);
        return usf_hint(err, "give the new key a label of its own");
    }
    return USF_OK;
}

usf_status check_kind_of_key(const plan_step *step, forecast *ahead, usf_error *err)
{
    (void)ahead;
    bool symmetric = step->purpose == USF_KEY_FOR_STORAGE || step->purpose == USF_KEY_FOR_MAC;
    if (symmetric != (step->algorithm == USF_ALGORITHM_AES256))
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "storage and MAC keys are aes256, and no others are");
    if (step->purpose == USF_KEY_FOR_SIGNING &&
        usf_algorithm_is_rsa((usf_algorithm)step->algorithm) &&
        usf_algorithm_bits((usf_algorithm)step->algorithm) < USF_PRODUCER_RSA_MIN_BITS)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "an RSA signing key has %d,%03d bits or more",
                        USF_PRODUCER_RSA_MIN_BITS / 1000, USF_PRODUCER_RSA_MIN_BITS % 1000);
    for (size_t i = 0; i < step->keys.count; i++)
        if (strncmp(step->keys.items[i].text, OWN_LABEL_PREFIX, strlen(OWN_LABEL_PREFIX)) == 0)
            return usf_fail(err, USF_MALFORMED, "invalid-config",
                            "labels that begin with \"" OWN_LABEL_PREFIX "\" are reserved");
    return USF_OK;
}

usf_status check_generate(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_TRY(check_kind_of_key(step, ahead, err));
    USF_TRY(forecast_require_token(ahead, ROOT_TOKEN, err));
    if (!usf_name_is(&step->from, step->token.text))
        return usf_fail(err, USF_REJECTED, "wrong-token",
                        "token %s is a replica, and gets such keys from token %s", step->token.text,
                        step->from.text);
    if (step->origin == ORIGIN_TOKEN)
        USF_TRY(forecast_require_token_or_request(ahead, step, err));
    for (size_t i = 0; i < step->keys.count; i++) {
        const char *label = step->keys.items[i].text;
        USF_TRY(check_label_is_free(step, label, ahead, err));
        USF_TRY(forecast_add_new(ahead, store_key_directory(step->token.text, label).text, err));
        if (step->origin == ORIGIN_TOKEN) {
            USF_TRY(in_place_check_request(step, label, err));
        } else if (inventory_in_request(step->request, label)) {
            usf_error_set(err, USF_CONFLICT, "key-exists",
                          "the request shows that token %s already has a key \"%s\"",
                          step->token.text, label);
            return usf_hint(err, "use another label, and the same `origin` on both sides");
        }
    }
    return USF_OK;
}

static usf_status generate(ceremony_run *run, const open_vault *vault, const plan_step *step,
                           const usf_name *label, usf_error *err)
{
    USF_OWNED(vault_key) key = {step->token, *label, .purpose = (usf_key_purpose)step->purpose,
                                .algorithm = (usf_algorithm)step->algorithm};
    store_path path = vault_key_path(step->token.text, label->text, &run->set);
    if (run->resumed && store_has(path.text)) {
        USF_TRY(vault_key_read(run, step->token.text, label->text, &key, err));
    } else {
        USF_TRY(vault_generate(vault, &key, err));
        USF_TRY(vault_key_write(run->secret, &key, err));
    }
    return run_add_fact(run,
                        json_pack("{ss ss ss ss ss ss}", "fact", "wrapped-key", "token",
                                  key.token.text, "label", label->text, "algorithm",
                                  usf_algorithm_name(key.algorithm), "id", usf_id_hex(&key.id).text,
                                  "file", path.text),
                        err);
}

usf_status step_generate(ceremony_run *run, const plan_step *step, usf_error *err)
{
    if (step->origin == ORIGIN_TOKEN)
        return step_generate_in_place(run, step, err);
    USF_OWNED(open_vault) vault = {0};
    USF_TRY(vault_open(run, &vault, err));
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(generate(run, &vault, step, &step->keys.items[i], err));
    return USF_OK;
}

usf_status check_generate_in_place(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_TRY(check_kind_of_key(step, ahead, err));
    USF_TRY(forecast_require_token_or_request(ahead, step, err));
    for (size_t i = 0; i < step->keys.count; i++) {
        const char *label = step->keys.items[i].text;
        USF_TRY(check_label_is_free(step, label, ahead, err));
        USF_TRY(forecast_add_new(ahead, forecast_key_in_place(step->token.text, label).text, err));
        USF_TRY(in_place_check_request(step, label, err));
    }
    return USF_OK;
}

usf_status step_generate_in_place(ceremony_run *run, const plan_step *step, usf_error *err)
{
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(in_place_generate(run, step, step->keys.items[i].text, err));
    return USF_OK;
}

usf_status check_retire(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (usf_name_is(&step->token, ROOT_TOKEN))
        return usf_fail(err, USF_MALFORMED, "invalid-config", "the root token keeps its keys");
    if (!step->host)
        USF_TRY(forecast_require_token(ahead, step->token.text, err));
    if (forecast_has_key(ahead, step->token.text, step->key.text))
        return USF_OK;
    return forecast_require_key(ahead, step->from.text, step->key.text, err);
}

/* The purpose of each key that the token's replicas share, by its label. */
static usf_status list_shared(ceremony_run *run, const char *token, json_t *out, usf_error *err)
{
    USF_OWNED(vault_keys) keys = {0};
    USF_OWNED(json_t) *records = NULL;
    USF_TRY(vault_read(run, token, &keys, err));
    USF_TRY(in_place_read_records(token, &records, err));
    for (const vault_key *key = keys.items; key < keys.items + keys.count; key++)
        USF_TRY(
            usf_json_set(out, key->label.text, json_string(usf_purpose_name(key->purpose)), err));
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        USF_TRY(usf_json_set(out, usf_json_peek(record, "label"),
                             json_string(usf_json_peek(record, "purpose")), err));
    }
    return USF_OK;
}

/* If a token across the gap sent no request, assume that it has each key that is not retired. Its
 * host checks that when it takes the answer. */
static usf_status is_in_token(ceremony_run *run, const plan_step *step, const char *label,
                              bool *out, usf_error *err)
{
    USF_OWNED(json_t) *key = NULL;
    USF_TRY(inventory_find(run, step, label, &key, err));
    *out = step->host && !step->request
               ? !store_has(store_retired_mark(step->from.text, label).text)
               : key != NULL;
    return USF_OK;
}

/* A service cannot read its stored keys and records without a storage key and a MAC key. So either
 * may be retired only if the token has another of the same purpose. */
static usf_status check_successor(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(json_t) *shared = json_object();
    USF_TRY(list_shared(run, step->from.text, shared, err));
    const char *purpose = usf_json_peek(shared, step->key.text);
    bool succeeded = strcmp(purpose, "storage") != 0 && strcmp(purpose, "mac") != 0;
    const char *label = NULL;
    json_t *other = NULL;
    json_object_foreach (shared, label, other)
        if (!succeeded && !usf_name_is(&step->key, label) &&
            strcmp(usf_json_peek(other, NULL), purpose) == 0)
            USF_TRY(is_in_token(run, step, label, &succeeded, err));
    return succeeded ? USF_OK : keys_refuse_last(step->token.text, step->key.text, err);
}

usf_status keys_refuse_last(const char *token, const char *label, usf_error *err)
{
    usf_error_set(err, USF_REJECTED, "last-key", "\"%s\" is token %s's last key of its kind", label,
                  token);
    return usf_hint(err, "rotate it first");
}

usf_status step_retire(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *label = step->key.text;
    bool shared = vault_has_key(run, step->from.text, label) ||
                  store_has(store_in_place_record(step->from.text, label).text);
    if (shared)
        USF_TRY(check_successor(run, step, err));
    usf_token *token = NULL;
    if (!step->host)
        USF_TRY(tokens_use(run, step->token.text, &token, err));
    USF_TRY(store_write(store_retired_mark(shared ? step->from.text : step->token.text, label).text,
                        (usf_view){0}, 0600, err));
    /* Across the gap, the answer tells the host to destroy the key. */
    if (step->host)
        return USF_OK;
    USF_TRY(usf_token_destroy_key(token, label, err));
    return inventory_add_fact(run, step, label, err);
}
