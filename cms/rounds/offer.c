/* POST /v1/rounds/{nonce}/offer: decides which releases a round offers its vehicle: those of its
 * campaigns (campaigns/offer.h) or the newest (releases/newest.h), as the policy says.
 *
 * The offer is a step of the round, so a retry gets the same software even after a new release. */
#include "campaigns/offer.h"
#include "fleet/fleet.h"
#include "releases/newest.h"
#include "routes.h"
#include "trust/trust.h"

#include <string.h>

/* A part whose version is not known is listed in `unreported`, and gets no update. If the order
 * leaves it out, the vehicle would refuse a package that held it. */
static usf_status fill_offer(usf_call *call, json_t *offer, json_t *facts, usf_error *err)
{
    USF_OWNED(cms_parts) parts = {0};
    USF_TRY(cms_read_parts(call, &parts, err));
    for (size_t i = 0; i < parts.count; i++) {
        const usf_item *item = &parts.items[i].running;
        if (item->version == CMS_UNREPORTED)
            USF_TRY(usf_json_push(
                json_object_get(offer, "unreported"),
                json_pack("{ss ss}", "ecu", item->ecu.text, "part", item->part.text), err));
    }
    return call->policy->by_campaign ? cms_offer_campaigns(call, &parts, offer, facts, err)
                                     : cms_offer_newest(call, &parts, offer, err);
}

/* The certificate that signed the order must still be enrolled and valid. */
static usf_status check_vehicle(usf_call *call, usf_error *err)
{
    const usf_vin *vin = &call->round.round.vin;
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(cms_vehicle_chain(call, vin, "signing", &chain, err));
    USF_TRY(usf_call_require_same_certificate(call, "signing", &chain, &call->round.signer, err));
    return usf_within(cms_check_chain(call, USF_ANCHORS_VEHICLES, &chain, USF_FOR_SIGNING, 0, err),
                      err, "vehicle %s", vin->text);
}

/* `audit trace` reads the campaigns' names from the detail. Those that do not fit are counted. */
static usf_status record_offer(usf_call *call, const json_t *offer, const json_t *campaigns,
                               usf_error *err)
{
    const size_t room = sizeof call->subject.detail - sizeof " +99999";
    size_t withheld = json_array_size(json_object_get(offer, "withheld"));
    USF_OWNED(usf_buf) detail = {0};
    USF_TRY(usf_buf_printf(&detail, err, "%zu parts",
                           json_array_size(json_object_get(offer, "items"))));
    if (withheld)
        USF_TRY(usf_buf_printf(&detail, err, ", %zu withheld", withheld));
    for (size_t i = 0, count = json_array_size(campaigns); i < count; i++) {
        const char *name = json_string_value(json_array_get(campaigns, i));
        if (detail.len + 1 + strlen(name) > room) {
            USF_TRY(usf_buf_printf(&detail, err, " +%zu", count - i));
            break;
        }
        USF_TRY(usf_buf_printf(&detail, err, "%s %s", i ? "" : "; campaigns:", name));
    }
    return usf_call_record(call, &(usf_note){.detail = usf_buf_text(&detail)}, err);
}

usf_status cms_make_offer(usf_call *call, usf_error *err)
{
    usf_step_request step = {USF_STEP_OFFER, .mac_keys = cms_mac_keys(call)};
    USF_TRY(usf_call_load_round(call, step.name, err));
    USF_TRY(usf_call_begin_step(call, &step, &call->answer_bytes, err));
    USF_TRY(usf_call_fail_round_if_revoked(call, check_vehicle(call, err), err));
    if (call->answer_bytes.len)
        return USF_OK;
    USF_OWNED(json_t) *offer = NULL;
    USF_TRY(usf_json_keep(&offer, json_pack("{s[] s[]}", "items", "unreported"), err));
    USF_OWNED(json_t) *facts = json_object();
    USF_TRY(fill_offer(call, offer, facts, err));
    USF_TRY(usf_json_dump(offer, &call->answer_bytes, err));
    USF_TRY(usf_call_finish_step(call, &step, json_incref(facts), usf_buf_view(&call->answer_bytes),
                                 err));
    return record_offer(call, offer, json_object_get(facts, "campaigns"), err);
}
