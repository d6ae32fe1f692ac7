#include "vault/delivery.h"

#include "token/selftest.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"

#include <string.h>

usf_status delivery_root_supports(ceremony_run *run, usf_suite suite, bool *out, usf_error *err)
{
    if (!(run->suites_tried >> suite & 1)) {
        usf_token *root = NULL;
        USF_TRY(tokens_use(run, ROOT_TOKEN, &root, err));
        run->suites_passed |= (unsigned)(usf_selftest_suite(root, suite, err) == USF_OK) << suite;
        run->suites_tried |= 1U << suite;
    }
    *out = run->suites_passed >> suite & 1;
    return USF_OK;
}

usf_status delivery_make_transport_key(usf_token *token, const char *label, usf_suite suite,
                                       usf_key_ref **out, usf_error *err)
{
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(usf_token_generate(token, label, USF_KEY_FOR_RECEIVING, usf_transport_algorithm(suite),
                               &public_key, err));
    return usf_token_find_label(token, label, USF_KEY_FOR_RECEIVING, public_key, out, err);
}

usf_status delivery_try(usf_key_ref *transport_key, usf_suite suite, const vault_keys *keys,
                        usf_error *err)
{
    uint32_t tried = 0;
    for (const vault_key *key = keys->items; key < keys->items + keys->count; key++) {
        uint32_t kind = 1U << (8 * key->purpose + key->algorithm);
        if (key->wrapped.len == 0 || (tried & kind))
            continue;
        tried |= kind;
        USF_TRY(usf_trial_delivery(transport_key, suite, key->purpose, key->algorithm, err));
    }
    return USF_OK;
}

usf_status delivery_pack(ceremony_run *run, EVP_PKEY *transport_key, usf_carrier *carrier,
                         vault_keys *keys, usf_error *err)
{
    USF_OWNED(open_vault) vault = {0};
    USF_OWNED(usf_key) *wrapping_key = NULL;
    USF_TRY(vault_open(run, &vault, err));
    USF_TRY(usf_key_generate(vault.session, USF_KEY_FOR_MASTER, 256, &wrapping_key, err));
    for (vault_key *key = keys->items; key < keys->items + keys->count; key++)
        if (key->wrapped.len)
            USF_TRY(vault_key_rewrap(&vault, key, wrapping_key, err));
    USF_TRY(usf_id_random(&carrier->id, err));
    return usf_suite_wrap(carrier->suite, wrapping_key, &carrier->id, transport_key,
                          &carrier->wrapped, err);
}

usf_status delivery_explain(const vault_key *key, usf_error *err)
{
    if (!usf_error_is(err, "key-exposed"))
        return usf_within(usf_failure(err), err, "key %s", key->label.text);
    usf_error_set(err, USF_REJECTED, "key-exposed",
                  "key %s is exposed, and was destroyed there: %s", key->label.text, err->message);
    return usf_hint(err, "whoever had this token's PIN could read it: rotate the key, and give "
                         "this token no more keys from the vault");
}

usf_status delivery_unpack(usf_key_ref *transport_key, const usf_carrier *carrier,
                           const vault_keys *keys, usf_error *err)
{
    for (const vault_key *key = keys->items; key < keys->items + keys->count; key++) {
        usf_parcel parcel = vault_key_parcel(key);
        if (key->wrapped.len && usf_parcel_receive(transport_key, carrier, &parcel, key->label.text,
                                                   &key->id, key->purpose, err) != USF_OK)
            return delivery_explain(key, err);
    }
    return USF_OK;
}

static usf_status check_key(usf_token *token, const vault_key *key, const json_t *attributes,
                            usf_error *err)
{
    const char *label = key->label.text;
    if (strcmp(usf_json_peek(attributes, "id"), usf_id_hex(&key->id).text) == 0 &&
        inventory_is_exposed(attributes)) {
        USF_TRY(usf_token_destroy_key(token, label, err));
        usf_error_set(err, USF_REJECTED, "key-exposed", "an earlier run left it readable");
        return delivery_explain(key, err);
    }
    if (usf_token_prove_key(token, label, key->purpose, key->public_key,
                            usf_buf_view(&key->witness), err) == USF_OK)
        return USF_OK;
    if (!usf_error_is(err, "key-mismatch"))
        return usf_failure(err);
    return usf_fail(err, USF_REJECTED, "key-mismatch",
                    "the token's key \"%s\" is not the one in the vault", label);
}

usf_status delivery_check(usf_token *token, vault_keys *keys, usf_error *err)
{
    /* The loop goes on past an exposed key, so that every readable key is destroyed. */
    USF_OWNED(usf_buf) exposed = {0};
    usf_error first = {0};
    for (vault_key *key = keys->items; key < keys->items + keys->count; key++) {
        USF_OWNED(json_t) *found = NULL;
        USF_TRY(usf_token_describe_keys(token, key->label.text, &found, err));
        if (json_array_size(found) == 0)
            continue;
        usf_buf_truncate(&key->wrapped, 0);
        if (check_key(token, key, json_array_get(found, 0), err) == USF_OK)
            continue;
        if (usf_error_is(err, "key-exposed") && usf_error_is(&first, "key-exposed"))
            USF_TRY(usf_buf_printf(&exposed, err, ", %s", key->label.text));
        else if (first.status == USF_OK || usf_error_is(err, "key-exposed"))
            first = *err;
    }
    if (first.status == USF_OK)
        return USF_OK;
    *err = first;
    if (exposed.len) {
        usf_error_set(err, first.status, first.code, "%s; the same goes for%s", first.message,
                      usf_buf_text(&exposed) + 1);
        usf_error_hint(err, "%s", first.hint);
    }
    return usf_failure(err);
}

bool delivery_is_needed(const vault_keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        if (keys->items[i].wrapped.len)
            return true;
    return false;
}
