#include "campaigns/offer.h"

#include "campaigns/choice.h"

#include "base/text.h"

#include <inttypes.h>
#include <stdio.h>

typedef USF_LIST(const cms_prospect *) prospect_list;
USF_DEFINE_OWNED_LIST(prospect_list)

static bool contains(const prospect_list *list, const cms_prospect *prospect)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i] == prospect)
            return true;
    return false;
}

/* Campaigns that rely on each other are one set for the vehicle, or it could install the one and
 * fail at the other. This appends `first`, and each taken campaign that is so tied to it. */
static usf_status gather_set(const cms_choice *choice, const cms_prospect *first,
                             prospect_list *out, usf_error *err)
{
    size_t next = out->count;
    USF_TRY(usf_list_push(out, first, err));
    for (; next < out->count; next++) {
        for (size_t i = 0; i < choice->prospects.count; i++) {
            const cms_prospect *member = out->items[next];
            const cms_prospect *other = &choice->prospects.items[i];
            if (other->is_taken &&
                (cms_choice_depends(choice, member, other) ||
                 cms_choice_depends(choice, other, member)) &&
                !contains(out, other))
                USF_TRY(usf_list_push(out, other, err));
        }
    }
    return USF_OK;
}

/* Brings to the front a campaign that relies on none of the others, if there is one. */
static void put_provider_first(const cms_choice *choice, const cms_prospect **set, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        bool relies = false;
        for (size_t other = 0; other < count && !relies; other++)
            relies = cms_choice_depends(choice, set[i], set[other]);
        if (relies)
            continue;
        const cms_prospect *provider = set[i];
        set[i] = set[0];
        set[0] = provider;
        return;
    }
}

static usf_status name_set(const char *name, const cms_prospect **set, size_t count, json_t *offer,
                           usf_error *err)
{
    USF_OWNED(usf_buf) purposes = {0};
    for (size_t i = 0; i < count; i++) {
        USF_TRY(usf_buf_printf(&purposes, err, "%s%s", i ? "; " : "",
                               set[i]->stored->admission.campaign.purpose));
        for (size_t item = 0; item < json_array_size(set[i]->items); item++)
            USF_TRY(
                usf_json_set(json_array_get(set[i]->items, item), "set", json_string(name), err));
    }
    usf_view fitting = usf_view_slice(usf_buf_view(&purposes), 0, USF_PURPOSE_MAX_SIZE);
    usf_buf_truncate(&purposes, usf_text_valid_length(fitting));
    if (!json_object_get(offer, "sets"))
        USF_TRY(usf_json_set(offer, "sets", json_array(), err));
    return usf_json_push(json_object_get(offer, "sets"),
                         json_pack("{ss ss}", "name", name, "purpose", usf_buf_text(&purposes)),
                         err);
}

/* A released packer drops "sets" from the list, which the PSA would refuse. So an order that has no
 * use for them gets none, and a released vehicle needs no new packer. */
static usf_status add_items(const usf_call *call, const cms_choice *choice, json_t *offer,
                            usf_error *err)
{
    USF_OWNED(prospect_list) placed = {0};
    for (size_t i = 0; i < choice->prospects.count; i++) {
        const cms_prospect *latest = &choice->prospects.items[i];
        size_t first = placed.count;
        if (!latest->is_taken || contains(&placed, latest))
            continue;
        USF_TRY(gather_set(choice, latest, &placed, err));
        for (size_t at = first; at < placed.count; at++) {
            put_provider_first(choice, placed.items + at, placed.count - at);
            if (json_array_extend(json_object_get(offer, "items"), placed.items[at]->items) != 0)
                return usf_fail_memory(err);
        }
        if (call->round.abilities & USF_ACCEPTS_SETS)
            USF_TRY(name_set(latest->stored->state.name, placed.items + first, placed.count - first,
                             offer, err));
    }
    return USF_OK;
}

static usf_status add_verdict(const cms_parts *parts, const cms_prospect *prospect, json_t *offer,
                              json_t *verdicts, usf_error *err)
{
    const usf_campaign_state *state = &prospect->stored->state;
    const char *reason = prospect->is_taken ? NULL : prospect->blocked;
    USF_OWNED(json_t) *was = json_array();
    for (const cms_part *part = parts->items; part < parts->items + parts->count; part++) {
        const usf_campaign_release *lacked =
            cms_campaign_lacked(&prospect->stored->admission.campaign, part);
        if (!lacked)
            continue;
        if (reason && json_array_size(json_object_get(offer, "withheld")) < USF_MAX_PARTS)
            USF_TRY(cms_offer_withhold(offer, part, lacked->version, reason, state->name, err));
        if (part->running.version != CMS_UNREPORTED)
            USF_TRY(usf_json_push(was,
                                  json_pack("{ss ss sI}", "ecu", part->running.ecu.text, "part",
                                            lacked->part.text, "version",
                                            (json_int_t)part->running.version),
                                  err));
    }
    char number[24];
    snprintf(number, sizeof number, "%" PRId64, state->number);
    return usf_json_set(verdicts, number,
                        json_pack("{ss ss* sO}", "state", reason ? "blocked" : "offered", "reason",
                                  reason, "was", was),
                        err);
}

usf_status cms_offer_campaigns(usf_call *call, const cms_parts *parts, json_t *offer, json_t *facts,
                               usf_error *err)
{
    USF_OWNED(cms_choice) choice = {0};
    USF_TRY(cms_choose_campaigns(call, parts, &choice, err));
    USF_TRY(add_items(call, &choice, offer, err));
    USF_TRY(usf_json_set(offer, "vin", json_string(call->round.round.vin.text), err));
    if (json_object_update_new(facts, json_pack("{s[] s{} s[] s[]}", "campaigns", "verdicts",
                                                "confirmed", "superseded")) != 0)
        return usf_fail_memory(err);
    for (size_t i = 0; i < choice.prospects.count; i++) {
        const cms_prospect *prospect = &choice.prospects.items[i];
        const usf_campaign_state *state = &prospect->stored->state;
        if (prospect->need != CMS_LACKS_IT)
            USF_TRY(usf_json_push(
                json_object_get(facts, prospect->need == CMS_HAS_IT ? "confirmed" : "superseded"),
                json_integer(state->number), err));
        if (prospect->is_taken)
            USF_TRY(
                usf_json_push(json_object_get(facts, "campaigns"), json_string(state->name), err));
        if (prospect->is_taken || *prospect->blocked)
            USF_TRY(add_verdict(parts, prospect, offer, json_object_get(facts, "verdicts"), err));
    }
    return USF_OK;
}
