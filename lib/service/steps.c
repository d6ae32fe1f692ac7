#include "service/steps.h"

#include "base/text.h"

usf_status usf_call_require_live_round(usf_call *call, usf_error *err)
{
    const usf_round *round = &call->round.round;
    usf_call_about(call, &(usf_note){.vin = round->vin.text});
    if (call->round.expired)
        return usf_fail(err, USF_EXPIRED, "round-expired", "round %s expired at %s",
                        usf_id_hex(&round->nonce).text, usf_time_format(round->expires).text);
    if (call->round.revoked)
        return usf_fail(err, USF_FORBIDDEN, "round-revoked",
                        "round %s was revoked, with a certificate or a release that it relied on",
                        usf_id_hex(&round->nonce).text);
    return USF_OK;
}

usf_status usf_call_load_round(usf_call *call, const char *steps, usf_error *err)
{
    usf_id nonce;
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &nonce, err), err, "the round"));
    usf_call_about(call, &(usf_note){.round = &nonce});
    USF_TRY(usf_round_read(call->service->db, &nonce, steps, &call->round, err));
    return usf_call_require_live_round(call, err);
}

static usf_status find_done(usf_call *call, const char *name, usf_stored_step *out, usf_error *err)
{
    if (!usf_round_find_step(&call->round, name, out))
        return usf_fail(err, USF_CONFLICT, "out-of-order",
                        "the step %s has not happened in this round", name);
    return USF_OK;
}

static usf_status parse_stored(const char *name, usf_view text, json_t **out, usf_error *err)
{
    if (usf_json_parse(text, out, err) != USF_OK)
        return usf_fail(err, USF_CONFLICT, "record-forged", "the stored step %s is damaged", name);
    return USF_OK;
}

usf_status usf_call_step_facts(usf_call *call, const char *name, json_t **out, usf_error *err)
{
    usf_stored_step step;
    USF_TRY(find_done(call, name, &step, err));
    return parse_stored(name, usf_view_text(step.facts), out, err);
}

/* Makes the MAC of an answer if `stored_mac` is NULL, and otherwise checks it. */
static usf_status bind_answer(const usf_call *call, const usf_step_request *step, usf_view answer,
                              const char *stored_mac, char *out, usf_error *err)
{
    if (!step->mac_keys)
        return USF_OK;
    const usf_round *round = &call->round.round;
    usf_time_text expires = usf_time_format(round->expires);
    usf_record record =
        USF_RECORD(usf_view_text("unisuf.answer.v1"), usf_view_array(round->nonce.bytes),
                   usf_view_text(expires.text), usf_view_text(round->vin.text),
                   usf_view_text(step->name), usf_view_array(step->request.bytes), answer);
    return stored_mac ? usf_keyring_check(step->mac_keys, NULL, record, stored_mac, err)
                      : usf_keyring_mac(step->mac_keys, NULL, record, out, err);
}

static usf_status check_answer(const usf_call *call, const usf_step_request *step,
                               const usf_stored_step *stored, usf_error *err)
{
    if (stored->answer.len == 0)
        return usf_fail(err, USF_CONFLICT, "record-forged", "the stored step %s has no answer",
                        step->name);
    return usf_within(bind_answer(call, step, stored->answer, stored->mac, NULL, err), err,
                      "the stored answer of %s", step->name);
}

usf_status usf_call_step_answer(usf_call *call, const char *name, const usf_keyring *mac_keys,
                                json_t **out, usf_error *err)
{
    usf_stored_step stored;
    USF_TRY(find_done(call, name, &stored, err));
    USF_TRY(check_answer(call, &(usf_step_request){name, stored.request, mac_keys}, &stored, err));
    return parse_stored(name, stored.answer, out, err);
}

static bool has_happened(const usf_call *call, const char *name)
{
    for (size_t i = 0; i < call->entry.steps.count; i++)
        if (usf_name_is(&call->entry.steps.items[i].name, name))
            return true;
    usf_stored_step stored;
    return usf_round_find_step(&call->round, name, &stored);
}

usf_status usf_call_begin_step(usf_call *call, const usf_step_request *step, usf_buf *earlier,
                               usf_error *err)
{
    usf_call_about(call, &(usf_note){step->name});
    const usf_name *role = &call->entry.actor.role;
    const usf_step_rule *rule = usf_policy_step(call->policy, step->name);
    if (!rule || !usf_name_is(&rule->role, role->text))
        return usf_fail(err, USF_FORBIDDEN, "step-not-allowed",
                        "the policy does not give the role %s the step %s", role->text, step->name);
    bool prepares = usf_text_has_word(USF_STEP_SOFTWARE_KEY " encased-software", step->name);
    if (prepares == (*call->round.round.vin.text != 0))
        return usf_fail(err, USF_CONFLICT, "wrong-kind-of-round", "the step %s belongs to %s round",
                        step->name, prepares ? "a preparation" : "a vehicle's");

    usf_stored_step stored;
    if (usf_round_find_step(&call->round, step->name, &stored)) {
        if (!usf_digest_equal(&stored.request, &step->request))
            return usf_fail(err, USF_CONFLICT, "step-taken",
                            "the step %s has happened in this round, with other input", step->name);
        USF_TRY(check_answer(call, step, &stored, err));
        return usf_buf_append(earlier, stored.answer, err);
    }
    for (size_t i = 0; i < rule->after.count; i++)
        if (!has_happened(call, rule->after.items[i].text))
            return usf_fail(err, USF_CONFLICT, "out-of-order",
                            "the step %s comes after %s, which has not happened in this round",
                            step->name, rule->after.items[i].text);
    return USF_OK;
}

usf_status usf_call_finish_step(usf_call *call, const usf_step_request *step, json_t *facts,
                                usf_view answer, usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_TRY(usf_json_keep(&owned, facts, err));
    usf_step fresh = {call->round.round.nonce, .request = step->request};
    USF_TRY(usf_name_parse(step->name, &fresh.name, err));
    USF_TRY(usf_list_push(&call->entry.steps, fresh, err));
    usf_step *added = &call->entry.steps.items[call->entry.steps.count - 1];
    USF_TRY(usf_json_dump(owned, &added->facts, err));
    USF_TRY(usf_buf_append(&added->answer, answer, err));
    return bind_answer(call, step, answer, NULL, added->mac, err);
}

usf_status usf_call_begin_json_step(usf_call *call, const usf_step_request *step, json_t **earlier,
                                    usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_call_begin_step(call, step, &text, err));
    return text.len ? parse_stored(step->name, usf_buf_view(&text), earlier, err) : USF_OK;
}

usf_status usf_call_finish_json_step(usf_call *call, const usf_step_request *step, json_t *facts,
                                     const json_t *answer, usf_error *err)
{
    USF_OWNED(json_t) *owned = facts;
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_dump(answer, &text, err));
    return usf_call_finish_step(call, step, USF_TAKE(owned), usf_buf_view(&text), err);
}
