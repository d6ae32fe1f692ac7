#include "gap/answer.h"

#include "gap/offer.h"
#include "pki/certify.h"
#include "tokens/hosts.h"
#include "tokens/inventory.h"
#include "tokens/key_kinds.h"
#include "tokens/tokens.h"
#include "vault/delivery.h"
#include "vault/in_place.h"

#include <string.h>

/* The vault's keys for the token. Those that the request shows in the token lose their `wrapped`
 * bytes: the host only has to check them. */
static usf_status list_keys(ceremony_run *run, const plan_step *step, vault_keys *out,
                            usf_error *err)
{
    USF_TRY(vault_read_in_use(run, step->from.text, out, err));
    for (vault_key *key = out->items; key < out->items + out->count; key++) {
        const json_t *held = inventory_in_request(step->request, key->label.text);
        if (!held) {
            USF_TRY(offer_check_kind(json_object_get(step->request, "offer"), step->token.text,
                                     key->purpose, key->algorithm, err));
            continue;
        }
        const char *id = usf_json_peek(json_object_get(held, "attributes"), "id");
        if (!run->rehearsal && strcmp(id, usf_id_hex(&key->id).text) != 0)
            return usf_fail(err, USF_REJECTED, "key-mismatch",
                            "the key \"%s\" of token %s is not the one in the vault",
                            key->label.text, step->token.text);
        usf_buf_truncate(&key->wrapped, 0);
    }
    return USF_OK;
}

static usf_status choose_suite(ceremony_run *run, const plan_step *step, usf_suite *out,
                               usf_error *err)
{
    for (size_t i = 0; i < USF_SUITE_COUNT; i++) {
        bool possible = false;
        *out = preferred_suites[i];
        if (offer_has_suite(json_object_get(step->request, "offer"), *out))
            USF_TRY(delivery_root_supports(run, *out, &possible, err));
        if (possible)
            return USF_OK;
    }
    usf_error_set(err, USF_REJECTED, "no-common-suite",
                  "token %s and the root token have no key suite in common", step->token.text);
    return usf_hint(err, DELIVERY_HINT);
}

/* A rehearsal's root token is a stand-in, whose suites say nothing about the real one's. */
static bool must_pack(const ceremony_run *run, const vault_keys *keys)
{
    return delivery_is_needed(keys) && !run->rehearsal;
}

usf_status answer_check_delivery(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(vault_keys) keys = {0};
    usf_suite suite;
    USF_TRY(list_keys(run, step, &keys, err));
    return must_pack(run, &keys) ? choose_suite(run, step, &suite, err) : USF_OK;
}

static usf_status add_keys(ceremony_run *run, const plan_step *step, json_t *body, usf_error *err)
{
    USF_OWNED(vault_keys) keys = {0};
    USF_OWNED(usf_carrier) carrier = {0};
    USF_OWNED(EVP_PKEY) *transport_key = NULL;
    USF_TRY(list_keys(run, step, &keys, err));
    if (must_pack(run, &keys)) {
        USF_TRY(choose_suite(run, step, &carrier.suite, err));
        USF_TRY(offer_transport_key(json_object_get(step->request, "offer"), carrier.suite,
                                    &transport_key, err));
        USF_TRY(delivery_pack(run, transport_key, &carrier, &keys, err));
        USF_TRY(
            usf_json_set(body, "carrier",
                         json_pack("{ss ss so so}", "suite", usf_suite_name(carrier.suite), "id",
                                   usf_id_hex(&carrier.id).text, "encrypted_key",
                                   usf_json_base64(usf_buf_view(&carrier.wrapped.encrypted_key)),
                                   "ephemeral_key",
                                   usf_json_base64(usf_buf_view(&carrier.wrapped.ephemeral_key))),
                         err));
    }
    for (size_t i = 0; i < keys.count; i++)
        USF_TRY(
            usf_json_push(json_object_get(body, "keys"), vault_key_to_json(&keys.items[i]), err));
    return USF_OK;
}

static usf_status add_file(json_t *files, const char *name, const char *path, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_file_read(path, GAP_FILE_MAX_SIZE, &text, err));
    return usf_json_set(files, name, json_string(usf_buf_text(&text)), err);
}

/* A replica has certificates of its own, and those of the keys that it shares. */
static usf_status add_certificates(const ceremony_run *run, const plan_step *step, json_t *files,
                                   usf_error *err)
{
    const char *const owners[] = {step->from.text, step->token.text};
    for (size_t i = 0; i < USF_COUNT(owners); i++) {
        USF_OWNED(usf_names) labels = {0};
        USF_TRY(certify_list(owners[i], &labels, err));
        for (const usf_name *label = labels.items; label < labels.items + labels.count; label++)
            if (i > 0 || vault_has_key(run, owners[i], label->text))
                USF_TRY(add_file(files, label->text, store_certificate(owners[i], label->text).text,
                                 err));
    }
    return USF_OK;
}

static usf_status add_roots(json_t *body, usf_error *err)
{
    USF_OWNED(usf_names) labels = {0};
    USF_TRY(certify_list(ROOT_TOKEN, &labels, err));
    for (const usf_name *label = labels.items; label < labels.items + labels.count; label++) {
        store_path root = store_at("pki/%s.pem", label->text);
        unsigned number = 0;
        if (!store_has(root.text))
            continue;
        USF_TRY(add_file(json_object_get(body, "roots"), label->text, root.text, err));
        USF_TRY(store_last_number(store_at("pki/crl/%s/", label->text).text, &number, err));
        if (number == 0)
            continue;
        json_t *crl = json_pack("{si}", "number", (int)number);
        USF_TRY(usf_json_set(json_object_get(body, "crls"), label->text, crl, err));
        USF_TRY(add_file(crl, "pem", store_crl(label->text, number).text, err));
    }
    return USF_OK;
}

static usf_status compose(ceremony_run *run, const plan_step *step, json_t **out, usf_error *err)
{
    const ceremony_plan *plan = run->plan;
    USF_OWNED(json_t) *records = NULL;
    USF_TRY(in_place_read_records(step->from.text, &records, err));
    USF_TRY(usf_json_keep(out,
                          json_pack("{ss ss ss sO sO* s[] sO s[] s{} s{} s{}}", "token",
                                    step->token.text, "plan", plan->name.text, "time",
                                    usf_time_format_us(usf_time_now_us()).text, "host",
                                    json_object_get(step->host, "public_key"), "request",
                                    json_object_get(step->request, "id"), "keys", "in_place",
                                    records, "retire", "certificates", "roots", "crls"),
                          err));
    if (plan_find_step(plan, step->token.text, STEP_INSTALL))
        USF_TRY(add_keys(run, step, *out, err));
    for (const plan_step *other = plan->steps.items; other < step; other++)
        if (other->kind == STEP_RETIRE && usf_name_is(&other->token, step->token.text))
            USF_TRY(
                usf_json_push(json_object_get(*out, "retire"), json_string(other->key.text), err));
    USF_TRY(add_certificates(run, step, json_object_get(*out, "certificates"), err));
    USF_TRY(add_roots(*out, err));
    return add_file(*out, "signer", store_certificate(ROOT_TOKEN, TRANSCRIPT_KEY).text, err);
}

/* Another replica's plan retired the key, but this token may still be using it. So it is destroyed
 * only by a plan that names this token. */
static void warn_of_retired_keys(const ceremony_run *run, const plan_step *step)
{
    const char *label = NULL;
    json_t *key = NULL;
    json_object_foreach (json_object_get(step->request, "keys"), label, key)
        if (usf_name_parse(label, &(usf_name){0}, &(usf_error){0}) == USF_OK &&
            store_has(store_retired_mark(step->from.text, label).text))
            usf_cli_progress(run->cli,
                             "token %s still has the retired key \"%s\": run retire-key.yaml for "
                             "it, and have it take that answer",
                             step->token.text, label);
}

static usf_status mark_answered(ceremony_run *run, const gap_file *request, usf_error *err)
{
    USF_TRY(journal_claim(&run->journal, request->token.text,
                          usf_id_hex(&request->fingerprint).text, err));
    USF_TRY(gap_file_archive(request, err));
    return run_add_fact(run, gap_file_fact(request, GAP_RECEIVED), err);
}

usf_status step_answer(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const gap_file *request = plan_request(run->plan, step->token.text);
    unsigned last = 0;
    USF_OWNED(json_t) *body = NULL;
    /* A resumed run skips the checks of finished steps, and may lack the request that they had. The
     * call fails with the message that asks for it. */
    if (!request && (plan_find_step(run->plan, step->token.text, STEP_INSTALL) ||
                     plan_find_step(run->plan, step->token.text, STEP_TOKEN)))
        return forecast_require_token_or_request(&(forecast){0}, step, err);
    USF_TRY(compose(run, step, &body, err));
    warn_of_retired_keys(run, step);
    USF_TRY(hosts_write(step, USF_REPLACE, err));
    if (request)
        USF_TRY(mark_answered(run, request, err));
    USF_TRY(store_last_number("transcripts/", &last, err));
    USF_OWNED(usf_identity) signer = {0};
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(gap_file) answer = {0};
    USF_TRY(tokens_find_signer(run, ROOT_TOKEN, TRANSCRIPT_KEY, &signer, &public_key, err));
    USF_TRY(gap_file_make(ANSWER_TYPE, body, &signer, public_key,
                          store_at("answers/%04u-%s", last + 1, step->token.text).text, &answer,
                          err));
    return run_add_fact(run, gap_file_fact(&answer, GAP_SENT), err);
}

usf_status check_answer(const plan_step *step, forecast *ahead, usf_error *err)
{
    (void)step;
    return forecast_require_certificate(ahead, ROOT_TOKEN, TRANSCRIPT_KEY, err);
}
