/* Carrying keys from the vault into a token, which never sees the backup key:
 *
 *   1. The token makes a one-time transport key pair.
 *   2. The root token moves each key from the backup key to a fresh AES key, and wraps that to the
 *      transport key.
 *   3. The token unwraps them as not extractable, and destroys the transport key. */
#include "steps.h"
#include "token/selftest.h"
#include "tokens.h"
#include "vault.h"

#define TRANSPORT_LABEL "unisuf.transport"

typedef struct {
    const char *token;
    vault_keys keys; /* Those that it lacks. From stage 2 on, wrapped under the AES key. */
    usf_suite suite;
    EVP_PKEY *transport_key;
    usf_id id;
    usf_wrapped wrapping_key;
} shipment;

static void shipment_cleanup(shipment *cargo)
{
    vault_keys_cleanup(&cargo->keys);
    EVP_PKEY_cleanup(&cargo->transport_key);
    usf_wrapped_cleanup(&cargo->wrapping_key);
}

static usf_status passes(ceremony_run *run, const char *name, usf_suite suite, bool *out,
                         usf_error *err)
{
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, name, &token, err));
    *out = usf_selftest_suite(token, suite, err) == USF_OK;
    return USF_OK;
}

static usf_status choose_suite(ceremony_run *run, shipment *cargo, usf_error *err)
{
    static const usf_suite preferred[] = {USF_SUITE_ECDH_X963_SHA256, USF_SUITE_ECDH_NULL,
                                          USF_SUITE_RSA_OAEP_SHA256, USF_SUITE_RSA_OAEP_SHA1};
    for (size_t i = 0; i < USF_COUNT(preferred); i++) {
        bool works = false;
        cargo->suite = preferred[i];
        USF_TRY(passes(run, cargo->token, cargo->suite, &works, err));
        if (works)
            USF_TRY(passes(run, ROOT_TOKEN, cargo->suite, &works, err));
        if (works)
            return USF_OK;
    }
    usf_error_set(err, USF_REJECTED, "no-common-suite",
                  "token %s and the root token have no key suite in common", cargo->token);
    return usf_hint(err, "unisuf-ceremony check-token says why");
}

static usf_status make_transport_key(ceremony_run *run, shipment *cargo, usf_error *err)
{
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, cargo->token, &token, err));
    bool rsa = usf_suite_fits(cargo->suite, USF_KEY_RSA);
    return usf_token_generate(token, TRANSPORT_LABEL, USF_KEY_FOR_RECEIVING,
                              rsa ? USF_ALGORITHM_RSA3072 : USF_ALGORITHM_P256,
                              &cargo->transport_key, err);
}

static usf_status pack(ceremony_run *run, shipment *cargo, usf_error *err)
{
    USF_OWNED(open_vault) vault = {0};
    USF_OWNED(usf_key) *wrapping_key = NULL;
    USF_TRY(vault_open(run, &vault, err));
    USF_TRY(usf_key_generate(vault.session, USF_KEY_FOR_MASTER, 256, &wrapping_key, err));
    for (vault_key *key = cargo->keys.items; key < cargo->keys.items + cargo->keys.count; key++)
        USF_TRY(vault_key_rewrap(&vault, key, wrapping_key, err));
    USF_TRY(usf_id_random(&cargo->id, err));
    return usf_suite_wrap(cargo->suite, wrapping_key, &cargo->id, cargo->transport_key,
                          &cargo->wrapping_key, err);
}

static usf_status store_keys(usf_key *unwrapping_key, const vault_keys *keys, usf_error *err)
{
    for (const vault_key *key = keys->items; key < keys->items + keys->count; key++) {
        usf_parcel parcel = vault_key_parcel(key);
        USF_TRY(usf_within(usf_parcel_install(unwrapping_key, &parcel, key->label.text, &key->id,
                                              key->purpose, err),
                           err, "key %s", key->label.text));
    }
    return USF_OK;
}

static usf_status unpack(ceremony_run *run, const shipment *cargo, usf_error *err)
{
    usf_token *token = NULL;
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_TRY(tokens_use(run, cargo->token, &token, err));
    USF_TRY(tokens_find_key(token, TRANSPORT_LABEL, USF_KEY_FOR_RECEIVING, NULL, &ref, err));
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *transport_key = NULL;
    USF_OWNED(usf_key) *unwrapping_key = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_key_use(session, ref, &transport_key, err));
    USF_TRY(usf_suite_unwrap(cargo->suite, transport_key, &cargo->id, &cargo->wrapping_key,
                             USF_KEY_FOR_UNWRAPPING, &unwrapping_key, err));
    return store_keys(unwrapping_key, &cargo->keys, err);
}

static usf_status deliver(ceremony_run *run, shipment *cargo, usf_error *err)
{
    if (usf_name_is(&run->token_name, ROOT_TOKEN)) {
        USF_OWNED(open_vault) vault = {0};
        USF_TRY(vault_open(run, &vault, err));
        return store_keys(vault.backup_key, &cargo->keys, err);
    }
    USF_TRY(choose_suite(run, cargo, err));
    USF_TRY(make_transport_key(run, cargo, err));
    USF_TRY(pack(run, cargo, err));
    USF_TRY(unpack(run, cargo, err));
    USF_TRY(usf_token_destroy_key(run->token, TRANSPORT_LABEL, err));
    return run_note(run,
                    json_pack("{ss ss ss}", "fact", "transport", "token", cargo->token, "suite",
                              usf_suite_name(cargo->suite)),
                    err);
}

/* Checks it as a service will at start-up, and that it is the vault's key. */
static usf_status check_installed(usf_token *token, const vault_key *key, usf_error *err)
{
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *installed = NULL;
    USF_TRY(tokens_find_key(token, key->label.text, key->purpose, NULL, &ref, err));
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_key_use(session, ref, &installed, err));
    return vault_key_recognise(key, session, installed, err);
}

static bool is_retired(const vault_key *key)
{
    return store_has(vault_retired_path(key->token.text, key->label.text).text);
}

static usf_status list_missing(ceremony_run *run, const plan_step *step, vault_keys *out,
                               usf_error *err)
{
    usf_token *token = NULL;
    USF_OWNED(vault_keys) keys = {0};
    USF_TRY(vault_read(run, step->from.text, &keys, err));
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    /* An interrupted run may have left one. */
    USF_TRY(usf_token_destroy_key(token, TRANSPORT_LABEL, err));
    for (vault_key *key = keys.items; key < keys.items + keys.count; key++) {
        bool present = false;
        USF_TRY(usf_token_has_key(token, key->label.text, &present, err));
        /* A token that holds somebody else's key under our label gets none of ours. */
        if (present)
            USF_TRY(check_installed(token, key, err));
        if (present || is_retired(key))
            continue;
        USF_TRY(usf_list_push(out, *key, err));
        *key = (vault_key){0};
    }
    return USF_OK;
}

usf_status check_install(const plan_step *step, outlook *ahead, usf_error *err)
{
    if (usf_name_is(&step->from, ROOT_TOKEN) != usf_name_is(&step->token, ROOT_TOKEN))
        return usf_fail(err, USF_REJECTED, "invalid-config",
                        "the root token shares no keys with another");
    if (!outlook_has(ahead, store_at("vault/%s", step->from.text).text) &&
        !outlook_has(ahead, store_at("pki/%s", step->from.text).text))
        return usf_fail(err, USF_NOT_FOUND, "unknown-token", "there are no keys for token \"%s\"",
                        step->from.text);
    USF_TRY(outlook_needs_token(ahead, ROOT_TOKEN, err));
    return outlook_needs_token(ahead, step->token.text, err);
}

usf_status step_install(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(shipment) cargo = {.token = step->token.text};
    USF_TRY(list_missing(run, step, &cargo.keys, err));
    if (cargo.keys.count)
        USF_TRY(deliver(run, &cargo, err));
    USF_OWNED(vault_keys) keys = {0};
    USF_TRY(vault_read(run, step->from.text, &keys, err));
    for (const vault_key *key = keys.items; key < keys.items + keys.count; key++) {
        if (is_retired(key))
            continue;
        USF_TRY(check_installed(run->token, key, err));
        USF_TRY(tokens_note_key(run, cargo.token, key->label.text, err));
    }
    return USF_OK;
}
