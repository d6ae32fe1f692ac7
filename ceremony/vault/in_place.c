#include "vault/in_place.h"

#include "support/public_key.h"
#include "token/selftest.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"

#include <string.h>

bool in_place_has_records(const char *token)
{
    USF_OWNED(store_list) files = {0};
    if (store_find(store_in_place_record(token, "*").text, &files, &(usf_error){0}) != USF_OK)
        return false;
    for (size_t i = 0; i < files.gl_pathc; i++)
        if (!store_has(
                store_pending_mark(token, store_name_in(files.gl_pathv[i], 2, "").text).text))
            return true;
    return false;
}

usf_status in_place_read_records(const char *token, json_t **out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_in_place_record(token, "*").text, &files, err));
    USF_TRY(usf_json_keep(out, json_array(), err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        json_t *record = NULL;
        if (store_has(store_retired_mark(token, store_name_in(files.gl_pathv[i], 2, "").text).text))
            continue;
        USF_TRY(store_read_json(files.gl_pathv[i], IN_PLACE_TYPE, &record, err));
        USF_TRY(usf_json_push(*out, record, err));
    }
    return USF_OK;
}

usf_status in_place_write_record(const char *token, const json_t *record, usf_error *err)
{
    usf_name label;
    USF_TRY(usf_json_name(record, "label", &label, err));
    store_path path = store_in_place_record(token, label.text);
    return store_has(path.text) ? USF_OK : store_write_json(path.text, record, err);
}

usf_status in_place_prove(usf_token *token, const json_t *record, usf_error *err)
{
    if (!json_object_get(record, "witness"))
        return USF_OK;
    usf_name label;
    USF_OWNED(usf_buf) witness = {0};
    bool stores = strcmp(usf_json_peek(record, "purpose"), "storage") == 0;
    USF_TRY(usf_json_name(record, "label", &label, err));
    USF_TRY(usf_json_bytes(record, "witness", &witness, err));
    return usf_token_prove_key(token, label.text, stores ? USF_KEY_FOR_STORAGE : USF_KEY_FOR_MAC,
                               NULL, usf_buf_view(&witness), err);
}

static const char *id_of(const json_t *key)
{
    return usf_json_peek(json_object_get(key, "attributes"), "id");
}

static bool fits(const json_t *key, const plan_step *step)
{
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    usf_algorithm algorithm = USF_ALGORITHM_AES256;
    if (public_key_from_json(key, &public_key, &(usf_error){0}) == USF_OK)
        algorithm = usf_algorithm_of(public_key);
    return (int)inventory_purpose(json_object_get(key, "attributes")) == step->purpose &&
           (int)algorithm == step->algorithm;
}

usf_status in_place_check_request(const plan_step *step, const char *label, usf_error *err)
{
    const json_t *key = inventory_in_request(step->request, label);
    if (!step->host || (json_is_true(json_object_get(key, "new")) && fits(key, step)))
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "request-does-not-fit",
                  "the request of token %s brings no new %s key \"%s\" (%s)", step->token.text,
                  usf_purpose_name((usf_key_purpose)step->purpose), label,
                  usf_algorithm_name((usf_algorithm)step->algorithm));
    if (key && !json_is_true(json_object_get(key, "new")))
        return usf_hint(err,
                        "a key that the token had before is not adopted: use another label, or "
                        "have the host destroy it with the token's own tool, and ask again");
    return usf_hint(err, "have the host ask again, with the same values as here%s",
                    !key && step->origin == ORIGIN_TOKEN ? ", and origin=token for a rotation"
                                                         : "");
}

/* A key that is already in the token is ours only if we once found its label free: in this run, or
 * for a request of this host that is not answered yet. For any other, usf_token_generate fails. */
static usf_status make_once(ceremony_run *run, usf_token *token, const plan_step *step,
                            const char *label, usf_error *err)
{
    const char *name = step->token.text;
    bool present = false;
    USF_TRY(usf_token_has_key(token, label, &present, err));
    if (!present)
        USF_TRY(journal_claim(&run->journal, name, label, err));
    else if (journal_has_claim(&run->journal, name, label) ||
             store_has(store_pending_mark(name, label).text))
        return USF_OK;
    return usf_token_generate(token, label, (usf_key_purpose)step->purpose,
                              (usf_algorithm)step->algorithm, NULL, err);
}

/* Finds the key as its service will. An AES key also runs its service's self-test, and gives its
 * witness. */
static usf_status test_key(usf_token *token, const plan_step *step, const char *label,
                           usf_buf *witness, usf_error *err)
{
    usf_key_purpose purpose = (usf_key_purpose)step->purpose;
    USF_OWNED(json_t) *key = NULL;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_TRY(inventory_read_key(token, label, &key, err));
    if (!fits(key, step))
        return usf_fail(err, USF_CONFLICT, "key-exists",
                        "token %s already has a key \"%s\", of another kind", step->token.text,
                        label);
    if (step->origin == ORIGIN_TOKEN &&
        !json_is_true(json_object_get(json_object_get(key, "attributes"), "never_extractable")))
        return usf_fail(err, USF_REJECTED, "unsafe-key",
                        "token %s does not say that key \"%s\" was never extractable",
                        step->token.text, label);
    if (step->algorithm != USF_ALGORITHM_AES256)
        USF_TRY(public_key_from_json(key, &public_key, err));
    USF_TRY(usf_token_find_label(token, label, purpose, public_key, &ref, err));
    if (public_key)
        return USF_OK;
    USF_TRY(purpose == USF_KEY_FOR_MAC ? usf_selftest_mac(ref, err)
                                       : usf_selftest_storage(ref, err));
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(ref, &held, err));
    return usf_key_make_witness(held.key, purpose, witness, err);
}

usf_status in_place_generate(ceremony_run *run, const plan_step *step, const char *label,
                             usf_error *err)
{
    const json_t *asked = inventory_in_request(step->request, label);
    USF_OWNED(usf_buf) witness = {0};
    if (!step->host) {
        usf_token *token = NULL;
        USF_TRY(tokens_use(run, step->token.text, &token, err));
        USF_TRY(make_once(run, token, step, label, err));
        USF_TRY(test_key(token, step, label, &witness, err));
    } else if (step->algorithm == USF_ALGORITHM_AES256) {
        USF_TRY(usf_json_bytes(asked, "witness", &witness, err));
    }
    if (step->origin == ORIGIN_TOKEN) {
        USF_OWNED(json_t) *key = NULL;
        USF_TRY(inventory_find(run, step, label, &key, err));
        USF_OWNED(json_t) *record =
            json_pack("{ss ss ss ss so*}", "type", IN_PLACE_TYPE, "label", label, "id", id_of(key),
                      "purpose", usf_purpose_name((usf_key_purpose)step->purpose), "witness",
                      witness.len ? usf_json_base64(usf_buf_view(&witness)) : NULL);
        USF_TRY(in_place_write_record(step->token.text, record, err));
    }
    return inventory_add_fact(run, step, label, err);
}

usf_status in_place_check_present(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(json_t) *records = NULL;
    USF_TRY(in_place_read_records(step->from.text, &records, err));
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        const char *label = usf_json_peek(record, "label");
        USF_OWNED(json_t) *key = NULL;
        if (!json_object_get(record, "witness") && !usf_name_is(&step->token, ROOT_TOKEN))
            continue;
        USF_TRY(inventory_find(run, step, label, &key, err));
        if (key && !step->host)
            USF_TRY(in_place_prove(run->token, record, err));
        /* Across the gap only the ids can be compared. The host checks the witness when it takes
         * the answer. */
        if (key && step->host && strcmp(id_of(key), usf_json_peek(record, "id")) != 0)
            return usf_fail(err, USF_REJECTED, "key-mismatch",
                            "token %s is no clone of %s: its key \"%s\" is another one",
                            step->token.text, step->from.text, label);
        /* In a rehearsal nobody has cloned the stand-in token, so it may lack the key. */
        if (key || (run->rehearsal && !step->host))
            continue;
        usf_error_set(err, USF_REJECTED, "key-not-found",
                      "token %s lacks the key \"%s\", which was born in its token and is in no "
                      "backup of ours",
                      step->token.text, label);
        return usf_hint(err, "clone or restore the token with its vendor's tools first");
    }
    return USF_OK;
}
