/* POST /v1/rounds: opens a vehicle's round, for a valid order from an enrolled vehicle. The order
 * gives the round its VIN, nonce and expiry.
 *
 * POST /v1/preparations: opens a preparation round, in which a supplier's software is encased. */
#include "pss.h"

#include "service/vehicle_documents.h"

static usf_status answer_round(usf_call *call, const usf_round *round, usf_error *err)
{
    return usf_call_answer(call,
                           json_pack("{ss ss ss*}", "round", usf_id_hex(&round->nonce).text,
                                     "expires", usf_time_format(round->expires).text, "vin",
                                     *round->vin.text ? round->vin.text : NULL),
                           err);
}

/* Opens the round, unless the same request has opened it already. */
static usf_status open_once(usf_call *call, usf_opening *opening, usf_error *err)
{
    const usf_round *round = &opening->round;
    usf_status found = usf_round_read(call->service->db, &round->nonce, "", &call->round, err);
    if (found == USF_NOT_FOUND) {
        USF_TRY(usf_list_push(&call->entry.openings, *opening, err));
        (void)usf_buf_take(&opening->ecus);
        USF_TRY(usf_call_recordf(call, (usf_note){0}, err, "expires %s",
                                 usf_time_format(round->expires).text));
        return answer_round(call, round, err);
    }
    USF_TRY(found);
    if (!usf_vin_equal(&call->round.round.vin, &round->vin) ||
        !usf_digest_equal(&call->round.order, &opening->order))
        return usf_fail(err, USF_CONFLICT, "nonce-taken", "the nonce %s belongs to another order",
                        usf_id_hex(&round->nonce).text);
    USF_TRY(usf_call_require_live_round(call, err));
    USF_TRY(usf_call_check_round(call, err));
    return answer_round(call, &call->round.round, err);
}

static usf_status check_expiry(const usf_policy *policy, usf_time expires, usf_error *err)
{
    usf_time now = usf_time_now();
    if (expires <= now)
        return usf_fail(err, USF_EXPIRED, "round-expired", "the order expired at %s, and it is %s",
                        usf_time_format(expires).text, usf_time_format(now).text);
    if (expires > now + policy->longest_round_s)
        return usf_fail(err, USF_FORBIDDEN, "round-too-long",
                        "the order expires at %s, and the policy's longest round would end at %s",
                        usf_time_format(expires).text,
                        usf_time_format(now + policy->longest_round_s).text);
    return USF_OK;
}

static void usf_opening_cleanup(usf_opening *opening)
{
    usf_buf_cleanup(&opening->ecus);
}

usf_status pss_open_round(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_vehicle_document) document = {0};
    USF_OWNED(usf_order) order = {0};
    USF_TRY(usf_vehicle_document_parse(call, "order", &document, err));
    /* The VIN says whose certificate to verify with; nothing else is believed before that. */
    USF_TRY(usf_order_read(usf_signed_peek(document.signed_data), &order, err));
    const usf_vin *vin = &order.round.vin;
    usf_call_about(call, &(usf_note){.round = &order.round.nonce, .vin = vin->text});

    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_call_vehicle_chain(call, vin, "signing", &chain, err));
    USF_TRY(usf_vehicle_document_verify(call, &document, vin, &chain, err));
    USF_OWNED(usf_opening) opening = {.order = document.digest};
    USF_TRY(usf_cert_digest(chain.items[0], &opening.signer, err));
    USF_TRY(check_expiry(call->policy, order.round.expires, err));

    USF_OWNED(json_t) *ecus = NULL;
    USF_TRY(usf_items_to_json(&order.ecus, &ecus, err));
    USF_TRY(usf_ecu_traits_attach(&order.traits, ecus, err));
    /* The database reads the order's signing time from the first entry. It needs that time so that
     * an old order, packed late, does not overwrite what the vehicle is known to run. */
    if (document.signed_at && order.ecus.count)
        USF_TRY(
            usf_json_set(json_array_get(ecus, 0), "as_of", json_integer(document.signed_at), err));
    USF_TRY(usf_json_dump(ecus, &opening.ecus, err));
    opening.round = order.round;
    opening.accepts = order.accepts;
    return open_once(call, &opening, err);
}

/* The caller picks the nonce, so that a retry opens no second round. */
usf_status pss_open_preparation(usf_call *call, usf_error *err)
{
    usf_opening opening = {.round.expires = usf_time_now() + call->policy->preparation_round_s};
    USF_TRY(usf_json_id(call->body, "round", &opening.round.nonce, err));
    usf_call_about(call, &(usf_note){.round = &opening.round.nonce});
    return open_once(call, &opening, err);
}
