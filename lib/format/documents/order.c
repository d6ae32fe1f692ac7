#include "format/documents/order.h"

#include "format/documents/codec.h"

#define ORDER_TYPE "unisuf.order.v1"
#define MAX_ACCEPTED_SUITES 64
#define FIRST_PUBLISHED "first_published"

void usf_order_cleanup(usf_order *order)
{
    usf_items_cleanup(&order->ecus);
    usf_ecu_traits_list_cleanup(&order->traits);
}

static usf_status read_accepts(const json_t *accepts, usf_suites *out, usf_error *err)
{
    *out = USF_SUITES_ASSUMED;
    if (accepts && !json_is_object(accepts))
        return usf_fail(err, USF_MALFORMED, "malformed-member", "expected an object");
    /* Earlier releases ignored these members, so any value but `true` must count as false, and not
     * as an error. */
    usf_suites features =
        json_is_true(json_object_get(accepts, FIRST_PUBLISHED)) ? USF_ACCEPTS_FIRST_PUBLISHED : 0;
    features |= json_is_true(json_object_get(accepts, "sets")) ? USF_ACCEPTS_SETS : 0;
    *out |= features;
    if (!usf_document_optional(accepts, "suites"))
        return USF_OK;
    json_t *names = NULL;
    USF_TRY(usf_json_array(accepts, "suites", MAX_ACCEPTED_SUITES, &names, err));
    *out = features;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = NULL;
        USF_TRY(usf_within(usf_json_text(json_array_get(names, i), NULL, &name, err), err,
                           "suites[%zu]", i));
        usf_suite suite;
        if (usf_suite_parse(name, &suite))
            *out |= 1U << suite;
    }
    return USF_OK;
}

usf_status usf_order_read(usf_view json, usf_order *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, ORDER_TYPE, &document, err));
    USF_TRY(usf_json_vin(document, "vin", &out->round.vin, err));
    USF_TRY(usf_json_id(document, "nonce", &out->round.nonce, err));
    USF_TRY(usf_json_time(document, "expires", &out->round.expires, err));
    USF_TRY(usf_items_read_ordered(document, "ecus", &out->ecus, err));
    const json_t *accepts = usf_document_optional(document, "accepts");
    USF_TRY(usf_within(read_accepts(accepts, &out->accepts, err), err, "\"accepts\""));
    return usf_ecu_traits_from_json(json_object_get(accepts, "ecus"), &out->ecus, &out->traits,
                                    err);
}

static usf_status write_accepts(usf_suites suites, json_t *traits, json_t *document, usf_error *err)
{
    USF_OWNED(json_t) *names = NULL;
    USF_TRY(usf_json_keep(&names, json_array(), err));
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++)
        if (suites & 1U << suite)
            USF_TRY(usf_json_push(names, json_string(usf_suite_name(suite)), err));
    return usf_json_set(document, "accepts",
                        json_pack("{sO so* so* sO*}", "suites", names, FIRST_PUBLISHED,
                                  suites & USF_ACCEPTS_FIRST_PUBLISHED ? json_true() : NULL, "sets",
                                  suites & USF_ACCEPTS_SETS ? json_true() : NULL, "ecus", traits),
                        err);
}

usf_status usf_order_write(const usf_order *order, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *ecus = NULL;
    USF_TRY(usf_items_to_array(&order->ecus, "name", &ecus, err));
    const usf_round *round = &order->round;
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss ss ss sO}", "type", ORDER_TYPE, "vin", round->vin.text,
                                    "nonce", usf_id_hex(&round->nonce).text, "expires",
                                    usf_time_format(round->expires).text, "ecus", ecus),
                          err));
    USF_OWNED(json_t) *traits = NULL;
    USF_TRY(usf_ecu_traits_to_json(&order->traits, &traits, err));
    if (order->accepts != USF_SUITES_ASSUMED || traits)
        USF_TRY(write_accepts(order->accepts, traits, document, err));
    return usf_json_dump(document, out, err);
}
