/* Nothing changes until the answer has passed every check. Then come its keys, the end of the
 * one-time keys, its files and its retirements, each of which can be done again after an
 * interruption. */
#include "gap/take.h"

#include "gap/offer.h"
#include "gap/take_files.h"
#include "support/public_key.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"
#include "vault/delivery.h"
#include "vault/in_place.h"

#include <string.h>

/* The journal's claim that the answer's keys are in the token, so the one-time keys may go. */
#define KEYS_TAKEN OWN_LABEL_PREFIX "keys-taken"

static usf_status check_is_ours(usf_token *token, const gap_file *answer, usf_error *err)
{
    USF_OWNED(json_t) *key = NULL;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(inventory_read_key(token, HOST_KEY, &key, err));
    if (!json_equal(json_object_get(key, "public_key"), json_object_get(answer->body, "host"))) {
        usf_error_set(err, USF_REJECTED, "wrong-token",
                      "the answer is for another token that is called %s, and not for this one",
                      answer->token.text);
        return usf_hint(err, "take it on the host that asked");
    }
    USF_TRY(public_key_from_json(key, &public_key, err));
    return usf_token_prove_key(token, HOST_KEY, USF_KEY_FOR_SIGNING, public_key, (usf_view){0},
                               err);
}

static usf_status check_is_open(usf_token *token, const usf_id *request, usf_error *err)
{
    bool is_open = false;
    USF_TRY(usf_token_has_key(token, offer_marker_label(request).text, &is_open, err));
    if (is_open)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "answer-taken",
                  "the answer's request is no longer open: an answer to it was taken, or it was "
                  "withdrawn");
    return usf_hint(err, "an answer works once; if the token still lacks something, ask again");
}

static usf_status read_keys(const json_t *body, vault_keys *out, usf_error *err)
{
    const json_t *keys = json_object_get(body, "keys");
    for (size_t i = 0; i < json_array_size(keys); i++) {
        USF_TRY(usf_list_push(out, (vault_key){0}, err));
        USF_TRY(vault_key_from_json(json_array_get(keys, i), &out->items[i], err));
    }
    return USF_OK;
}

static usf_status read_carrier(const json_t *json, usf_carrier *out, usf_error *err)
{
    if (!usf_suite_parse(usf_json_peek(json, "suite"), &out->suite))
        return usf_fail(err, USF_MALFORMED, "unknown-type", "the answer has an unknown key suite");
    USF_TRY(usf_json_id(json, "id", &out->id, err));
    USF_TRY(usf_json_bytes(json, "encrypted_key", &out->wrapped.encrypted_key, err));
    return usf_json_bytes(json, "ephemeral_key", &out->wrapped.ephemeral_key, err);
}

static usf_status install(usf_token *token, const json_t *body, const usf_id *request,
                          vault_keys *keys, usf_error *err)
{
    USF_OWNED(usf_carrier) carrier = {0};
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(usf_key_ref) *transport_key = NULL;
    USF_TRY(read_carrier(json_object_get(body, "carrier"), &carrier, err));
    store_path label = offer_transport_label(request, carrier.suite);
    USF_TRY(usf_token_public_key(token, label.text, &public_key, err));
    USF_TRY(usf_token_find_label(token, label.text, USF_KEY_FOR_RECEIVING, public_key,
                                 &transport_key, err));
    USF_TRY(delivery_try(transport_key, carrier.suite, keys, err));
    USF_TRY(delivery_unpack(transport_key, &carrier, keys, err));
    return delivery_check(token, keys, err);
}

static usf_status take_keys(ceremony_run *run, const plan_step *step, const json_t *body,
                            usf_error *err)
{
    usf_token *token = run->token;
    const char *name = step->token.text;
    usf_id request;
    USF_OWNED(vault_keys) keys = {0};
    USF_TRY(usf_json_id(body, "request", &request, err));
    USF_TRY(read_keys(body, &keys, err));
    if (!journal_has_claim(&run->journal, name, KEYS_TAKEN)) {
        USF_TRY(check_is_open(token, &request, err));
        USF_TRY(delivery_check(token, &keys, err));
        if (delivery_is_needed(&keys) && install(token, body, &request, &keys, err) != USF_OK) {
            /* While it has the transport key, a token that exposes keys could be made to give up
             * the answer's other keys too. */
            if (usf_error_is(err, "key-exposed"))
                (void)offer_withdraw(token, &request, &(usf_error){0});
            return usf_failure(err);
        }
        USF_TRY(journal_claim(&run->journal, name, KEYS_TAKEN, err));
    }
    USF_TRY(offer_withdraw(token, &request, err));
    for (size_t i = 0; i < keys.count; i++)
        USF_TRY(inventory_add_fact(run, step, keys.items[i].label.text, err));
    return USF_OK;
}

/* Checks the token's in-place AES keys against the records in the answer. A missing key is only a
 * warning, since it can still be cloned. A different key is refused. */
static usf_status check_in_place_keys(ceremony_run *run, const json_t *records, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        usf_status status = in_place_prove(run->token, record, err);
        if (status == USF_NOT_FOUND)
            usf_cli_progress(run->cli,
                             "the token lacks the key \"%s\": clone it with the vendor's tools",
                             usf_json_peek(record, "label"));
        else
            USF_TRY(status);
    }
    return USF_OK;
}

static usf_status keep_records(const char *name, const json_t *records, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        USF_TRY(in_place_write_record(name, record, err));
        USF_TRY(store_remove(store_pending_mark(name, usf_json_peek(record, "label")).text, err));
    }
    return USF_OK;
}

/* Refuses to destroy the token's last storage or MAC key. The ceremony knows that a successor was
 * made, but not whether this token got it. */
static usf_status check_retirement(usf_token *token, const char *name, const char *label,
                                   usf_error *err)
{
    USF_OWNED(json_t) *keys = NULL;
    USF_TRY(inventory_list(token, &keys, err));
    usf_key_purpose purpose = USF_KEY_FOR_SIGNING;
    size_t others[USF_KEY_FOR_MAC + 1] = {0};
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        if (strcmp(usf_json_peek(key, "label"), label) == 0)
            purpose = inventory_purpose(key);
        else
            others[inventory_purpose(key)]++;
    }
    bool needed = purpose == USF_KEY_FOR_STORAGE || purpose == USF_KEY_FOR_MAC;
    return needed && others[purpose] == 0 ? keys_refuse_last(name, label, err) : USF_OK;
}

static usf_status retire(ceremony_run *run, const plan_step *step, const json_t *labels,
                         usf_error *err)
{
    for (size_t i = 0; i < json_array_size(labels); i++) {
        usf_name label;
        USF_TRY(usf_json_name(json_array_get(labels, i), NULL, &label, err));
        USF_TRY(check_retirement(run->token, step->token.text, label.text, err));
        USF_TRY(usf_token_destroy_key(run->token, label.text, err));
        USF_TRY(inventory_add_fact(run, step, label.text, err));
    }
    return USF_OK;
}

usf_status step_take(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const gap_file *answer = &run->plan->answer;
    const json_t *body = answer->body;
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    USF_TRY(check_is_ours(token, answer, err));
    USF_TRY(check_in_place_keys(run, json_object_get(body, "in_place"), err));
    USF_TRY(run_add_fact(run, gap_file_fact(answer, GAP_RECEIVED), err));
    if (json_object_get(body, "request"))
        USF_TRY(take_keys(run, step, body, err));
    USF_TRY(take_files(run, step, err));
    USF_TRY(keep_records(step->token.text, json_object_get(body, "in_place"), err));
    USF_TRY(retire(run, step, json_object_get(body, "retire"), err));
    return gap_file_archive(answer, err);
}

usf_status check_take(const plan_step *step, forecast *ahead, usf_error *err)
{
    const gap_file *answer = &ahead->plan->answer;
    if (!store_has(store_token_description(step->token.text).text)) {
        usf_error_set(err, USF_REJECTED, "wrong-token",
                      "it is the answer for token %s, and this directory has no such token",
                      step->token.text);
        return usf_hint(err, "take it on the host that asked, in that directory and as that user");
    }
    if (store_has(gap_file_archive_path(answer).text) && !ahead->resumed)
        return usf_fail(err, USF_CONFLICT, "answer-taken",
                        "it was taken before, and an answer works once");
    return take_check_signer(answer, err);
}

usf_status take_plan(const usf_cli *cli, const char *path, ceremony_plan *out, usf_error *err)
{
    gap_file *answer = &out->answer;
    USF_TRY(gap_file_read(path, ANSWER_TYPE, answer, err));
    USF_TRY(gap_file_check_fingerprint(answer, usf_cli_value(cli, "fingerprint"),
                                       "the people at the ceremony", err));
    if (usf_name_is(&answer->token, ROOT_TOKEN))
        return usf_fail(err, USF_REJECTED, "wrong-token", "the root token takes no answer");
    out->name = (usf_name){"take"};
    out->signer_token = answer->token;
    out->signer_key = (usf_name){HOST_KEY};
    USF_TRY(usf_sha256(usf_view_text(out->name.text), &out->digest, err));
    USF_TRY(usf_json_keep(&out->parameters,
                          json_pack("{ss ss}", "plan", usf_json_peek(answer->body, "plan"),
                                    "answer", usf_id_hex(&answer->fingerprint).text),
                          err));
    plan_step step = {STEP_TAKE, .token = answer->token, .from = answer->token};
    return usf_list_push(&out->steps, step, err);
}
