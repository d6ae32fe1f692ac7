#include "gap/ask.h"

#include "gap/offer.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"
#include "vault/in_place.h"

#include <string.h>

static usf_status make_key(ceremony_run *run, const plan_step *step, const char *label,
                           usf_error *err)
{
    USF_TRY(in_place_generate(run, step, label, err));
    return store_write(store_pending_mark(step->token.text, label).text, (usf_view){0}, 0600, err);
}

usf_status ask_keys(ceremony_run *run, const plan_step *step, usf_error *err)
{
    for (size_t i = 0; !plan_step_makes_vault_keys(step) && i < step->keys.count; i++)
        USF_TRY(make_key(run, step, step->keys.items[i].text, err));
    return USF_OK;
}

/* The certificates that show which keys a token needs are at the offline ceremony. So on the host,
 * the user has to name those keys. */
usf_status ask_recreate(ceremony_run *run, const plan_step *step, usf_error *err)
{
    usf_token *token = NULL;
    USF_OWNED(json_t) *held = NULL;
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    USF_TRY(inventory_list(token, &held, err));
    if (step->keys.count == 0 && json_array_size(held) == 0) {
        usf_error_set(err, USF_MALFORMED, "missing-parameter",
                      "the token is empty, so the plan needs: keys (the labels of its own keys)");
        return usf_hint(err, "name the TLS and audit keys that its configuration has, as in "
                             "--set keys=\"tls audit\"");
    }
    for (size_t i = 0; i < step->keys.count; i++) {
        const char *label = step->keys.items[i].text;
        bool present = false;
        USF_TRY(usf_token_has_key(token, label, &present, err));
        if (!present || journal_has_claim(&run->journal, step->token.text, label))
            USF_TRY(make_key(run, step, label, err));
    }
    return USF_OK;
}

static bool is_named(const ceremony_plan *plan, const char *label)
{
    for (const plan_step *step = plan->steps.items; step < plan->steps.items + plan->steps.count;
         step++)
        for (size_t i = 0; i < step->keys.count; i++)
            if (usf_name_is(&step->keys.items[i], label))
                return true;
    return false;
}

/* A key is `new` if it was made for this plan, and no answer has dealt with it yet. */
static usf_status describe_key(ceremony_run *run, const char *name, const json_t *attributes,
                               json_t *keys, usf_error *err)
{
    const char *label = usf_json_peek(attributes, "label");
    USF_OWNED(json_t) *key = NULL;
    USF_OWNED(json_t) *record = NULL;
    /* Other programs' keys may share the token, under any label and with no public half. */
    if (usf_name_parse(label, &(usf_name){0}, err) != USF_OK)
        return USF_OK;
    if (inventory_read_key(run->token, label, &key, err) != USF_OK)
        USF_TRY(err->status == USF_UNAVAILABLE
                    ? USF_UNAVAILABLE
                    : usf_json_keep(&key,
                                    json_pack("{ss sO}", "label", label, "attributes", attributes),
                                    err));
    if (is_named(run->plan, label) && store_has(store_pending_mark(name, label).text)) {
        USF_TRY(usf_json_set(key, "new", json_true(), err));
        if (store_has(store_in_place_record(name, label).text))
            USF_TRY(store_read_json(store_in_place_record(name, label).text, IN_PLACE_TYPE, &record,
                                    err));
    }
    if (json_object_get(record, "witness"))
        USF_TRY(usf_json_set(key, "witness", json_incref(json_object_get(record, "witness")), err));
    return usf_json_set(keys, label, USF_TAKE(key), err);
}

/* The part of a request's body that stays the same when the command is repeated. */
static usf_status describe_token(ceremony_run *run, const char *name, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *device = NULL;
    USF_OWNED(json_t) *held = NULL;
    USF_TRY(usf_token_describe(run->token, &device, err));
    USF_TRY(inventory_list(run->token, &held, err));
    USF_TRY(
        usf_json_keep(out,
                      json_pack("{ss ss sO sO s{}}", "token", name, "plan", run->plan->name.text,
                                "values", run->plan->given, "device", device, "keys"),
                      err));
    for (size_t i = 0; i < json_array_size(held); i++)
        USF_TRY(
            describe_key(run, name, json_array_get(held, i), json_object_get(*out, "keys"), err));
    return USF_OK;
}

/* Finds an open request that says the same as `wanted`. Giving it again keeps a copy that is
 * already on its way valid. */
static usf_status find_open_request(usf_token *token, json_t *wanted, gap_file *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find("requests/*.request", &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        usf_id id;
        bool is_open = false;
        if (gap_file_read(files.gl_pathv[i], REQUEST_TYPE, out, err) == USF_OK &&
            usf_json_has_all(out->body, wanted) && usf_json_id(out->body, "id", &id, err) == USF_OK)
            USF_TRY(usf_token_has_key(token, offer_marker_label(&id).text, &is_open, err));
        if (is_open)
            return USF_OK;
        gap_file_cleanup(out);
    }
    return USF_OK;
}

/* Destroys the one-time keys of every open request, or those that an interrupted try of this run
 * made. */
static usf_status withdraw(ceremony_run *run, const char *name, bool all, usf_error *err)
{
    USF_OWNED(json_t) *keys = NULL;
    USF_TRY(usf_token_describe_keys(run->token, NULL, &keys, err));
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const char *label = usf_json_peek(json_array_get(keys, i), "label");
        store_path mark =
            store_at("%.*s", (int)strlen(offer_marker_label(&(usf_id){0}).text), label);
        if (strncmp(label, ONCE_LABEL_PREFIX, strlen(ONCE_LABEL_PREFIX)) == 0 &&
            (all || journal_has_claim(&run->journal, name, mark.text)))
            USF_TRY(usf_token_destroy_key(run->token, label, err));
    }
    return USF_OK;
}

/* Where the plan shows which keys will come, this fails at once if the token cannot take them,
 * before anybody carries the request across. */
static usf_status add_offer(ceremony_run *run, const char *name, const usf_id *id, json_t *body,
                            usf_error *err)
{
    const ceremony_plan *plan = run->plan;
    USF_OWNED(json_t) *offer = NULL;
    bool expects_keys = plan_find_step(plan, name, STEP_RECREATE) && !in_place_has_records(name);
    USF_TRY(offer_make(run->token, id, &offer, err));
    for (const plan_step *step = plan->steps.items; step < plan->steps.items + plan->steps.count;
         step++)
        if (plan_step_makes_vault_keys(step))
            USF_TRY(offer_check_kind(offer, name, (usf_key_purpose)step->purpose,
                                     (usf_algorithm)step->algorithm, err));
    if (json_object_get(offer, "refusal") && expects_keys)
        usf_cli_progress(run->cli, "token %s cannot take every kind of key from the vault: %s",
                         name, usf_json_peek(offer, "refusal"));
    return usf_json_set(body, "offer", USF_TAKE(offer), err);
}

static usf_status write_request(ceremony_run *run, const char *name, const usf_id *id, json_t *body,
                                gap_file *out, usf_error *err)
{
    store_path mark = offer_marker_label(id);
    unsigned last = 0;
    USF_TRY(journal_claim(&run->journal, name, mark.text, err));
    USF_TRY(usf_json_set(body, "id", json_string(usf_id_hex(id).text), err));
    USF_TRY(usf_json_set(body, "time", json_string(usf_time_format(usf_time_now()).text), err));
    if (plan_find_step(run->plan, name, STEP_INSTALL))
        USF_TRY(add_offer(run, name, id, body, err));
    USF_TRY(usf_token_generate(run->token, mark.text, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, NULL,
                               err));
    USF_TRY(store_last_number("transcripts/", &last, err));
    USF_OWNED(usf_identity) signer = {0};
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(tokens_find_signer(run, name, HOST_KEY, &signer, &public_key, err));
    return gap_file_make(REQUEST_TYPE, body, &signer, public_key,
                         store_at("requests/%04u-%s", last + 1, name).text, out, err);
}

static usf_status make_request(ceremony_run *run, const char *name, json_t *body, gap_file *out,
                               usf_error *err)
{
    usf_id id;
    USF_TRY(withdraw(run, name, usf_cli_flag(run->cli, "anew"), err));
    USF_TRY(usf_id_random(&id, err));
    if (write_request(run, name, &id, body, out, err) == USF_OK)
        return USF_OK;
    (void)offer_withdraw(run->token, &id, &(usf_error){0});
    return usf_failure(err);
}

usf_status step_ask(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *name = step->token.text;
    usf_token *token = NULL;
    bool has_host_key = false;
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_has_key(token, HOST_KEY, &has_host_key, err));
    if (!has_host_key)
        USF_TRY(usf_token_generate(token, HOST_KEY, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, NULL,
                                   err));
    USF_TRY(inventory_add_fact(run, step, HOST_KEY, err));
    USF_OWNED(json_t) *body = NULL;
    USF_OWNED(gap_file) request = {0};
    USF_TRY(describe_token(run, name, &body, err));
    if (!usf_cli_flag(run->cli, "anew"))
        USF_TRY(find_open_request(token, body, &request, err));
    if (!request.document)
        USF_TRY(make_request(run, name, body, &request, err));
    return run_add_fact(run, gap_file_fact(&request, GAP_SENT), err);
}

usf_status check_ask(const plan_step *step, forecast *ahead, usf_error *err)
{
    return forecast_require_token(ahead, step->token.text, err);
}

usf_status ask_nothing(ceremony_run *run, const plan_step *step, usf_error *err)
{
    (void)run, (void)step, (void)err;
    return USF_OK;
}
