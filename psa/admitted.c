/* Holds a software list to its round's offer, and each of its items to an admission.
 *
 * What was approved rests on our own MAC and on the proof of membership, so it holds against the
 * CMS and the database. The offer, the open stage and the pause are the CMS's word, and hold
 * against the packer. */
#include "admissions.h"

#include <inttypes.h>
#include <string.h>

typedef USF_LIST(const usf_stored_campaign *) campaign_list;
USF_DEFINE_OWNED_LIST(campaign_list)

void psa_admitted_cleanup(psa_admitted *admitted)
{
    free(admitted->images.items);
    usf_items_cleanup(&admitted->left_out);
}

static usf_status refuse_list(const char *how, usf_error *err)
{
    usf_error_set(err, USF_CONFLICT, "not-the-offer",
                  "the software list is not the round's offer: %s", how);
    return usf_hint(err, "campaigns need a packer of the same release as the services");
}

static bool same_set(const usf_set *a, const usf_set *b)
{
    return a && b ? usf_name_is(&a->name, b->name.text) && strcmp(a->purpose, b->purpose) == 0
                  : a == b;
}

/* The order of the items counts too, since a vehicle installs a set in that order. */
static usf_status compare_with_offer(const usf_call *call, usf_view list, const json_t *offer,
                                     const usf_items *items, usf_error *err)
{
    USF_OWNED(usf_items) offered = {0};
    USF_OWNED(usf_sets) sets = {0};
    USF_OWNED(usf_sets) offered_sets = {0};
    const json_t *entries = json_object_get(offer, "items");
    const json_t *keys = json_object_get(call->body, "software_keys");
    USF_TRY(usf_software_list_read_sets(list, &sets, err));
    USF_TRY(usf_items_from_json(entries, &offered, err));
    USF_TRY(usf_sets_from_json(offer, &offered_sets, err));
    if (items->count != offered.count)
        return refuse_list("it has another number of items", err);
    for (size_t i = 0; i < items->count; i++) {
        const usf_item *item = &items->items[i];
        if (usf_items_find(&offered, item) != &offered.items[i] ||
            item->version != offered.items[i].version)
            return refuse_list("it has other items, or has them in another order", err);
        if (!same_set(usf_sets_find(&sets, i), usf_sets_find(&offered_sets, i)))
            return refuse_list("it has other sets", err);
        if (keys && !json_equal(json_array_get(keys, i),
                                json_object_get(json_array_get(entries, i), "software_key")))
            return refuse_list("it comes with other software keys", err);
    }
    return USF_OK;
}

static usf_status admit_item(usf_call *call, const usf_item *item, const char *name,
                             campaign_list *campaigns, psa_admitted *out, usf_error *err)
{
    const usf_stored_campaign *stored = NULL;
    if (!*name) {
        usf_error_set(err, USF_FORBIDDEN, "not-admitted",
                      "%s %" PRId64 " was offered outside any campaign", item->part.text,
                      item->version);
        return usf_hint(err, "the CMS's policy needs `releases: by-campaign` too");
    }
    USF_TRY(usf_call_running_campaign(call, name, &stored, err));
    USF_TRY(psa_check_admission(call, stored, err));
    const usf_campaign_release *release =
        usf_campaign_find_release(&stored->admission.campaign, &item->part);
    if (!release || release->version != item->version)
        return usf_fail(err, USF_FORBIDDEN, "not-admitted",
                        "campaign %s was not admitted with %s %" PRId64, name, item->part.text,
                        item->version);
    USF_TRY(usf_list_push(&out->images, release->image, err));
    for (size_t i = 0; i < campaigns->count; i++)
        if (campaigns->items[i] == stored)
            return USF_OK;
    return usf_list_push(campaigns, stored, err);
}

static usf_status check_vehicle(usf_call *call, const campaign_list *campaigns, usf_error *err)
{
    const usf_vin *vin = &call->round.round.vin;
    USF_OWNED(usf_memberships) groups = {0};
    USF_OWNED(usf_memberships) memberships = {0};
    for (size_t i = 0; i < campaigns->count; i++)
        USF_TRY(usf_campaign_list_groups(&campaigns->items[i]->admission.campaign, &groups, err));
    USF_TRY(usf_call_find_memberships(call, vin, &groups, &memberships, err));
    for (size_t i = 0; i < campaigns->count; i++) {
        const usf_stored_campaign *stored = campaigns->items[i];
        int64_t stage = 0;
        USF_TRY(
            usf_campaign_find_stage(&stored->admission.campaign, vin, &memberships, &stage, err));
        if (stage == 0 || stage > stored->state.stage)
            return usf_fail(err, USF_FORBIDDEN, "not-admitted",
                            "vehicle %s is not in %s campaign %s", vin->text,
                            stage ? "an open stage of" : "the approved members of",
                            stored->state.name);
    }
    return USF_OK;
}

static usf_status find_left_out(const usf_campaign *campaign, const usf_items *list,
                                const usf_items *reported, usf_items *out, usf_error *err)
{
    for (size_t i = 0; i < reported->count; i++) {
        usf_item wanted = reported->items[i];
        const usf_campaign_release *release = usf_campaign_find_release(campaign, &wanted.part);
        if (!release || wanted.version >= release->version)
            continue;
        const usf_item *listed = usf_items_find(list, &wanted);
        wanted.version = release->version;
        if ((!listed || listed->version != wanted.version) && !usf_items_find(out, &wanted))
            USF_TRY(usf_list_push(out, wanted, err));
    }
    return USF_OK;
}

usf_status psa_admit_list(usf_call *call, usf_view list, const usf_items *items,
                          const usf_items *reported, psa_admitted *out, usf_error *err)
{
    USF_OWNED(json_t) *offer = NULL;
    USF_OWNED(campaign_list) campaigns = {0};
    USF_TRY(usf_call_step_answer(call, USF_STEP_OFFER, NULL, &offer, err));
    USF_TRY(compare_with_offer(call, list, offer, items, err));
    for (size_t i = 0; i < items->count; i++) {
        const json_t *entry = json_array_get(json_object_get(offer, "items"), i);
        USF_TRY(admit_item(call, &items->items[i], usf_json_peek(entry, "campaign"), &campaigns,
                           out, err));
    }
    USF_TRY(check_vehicle(call, &campaigns, err));
    for (size_t i = 0; i < campaigns.count; i++)
        USF_TRY(find_left_out(&campaigns.items[i]->admission.campaign, items, reported,
                              &out->left_out, err));
    return USF_OK;
}
