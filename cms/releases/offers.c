#include "releases/offers.h"

#include "fleet/fleet.h"

usf_status cms_read_parts(usf_call *call, cms_parts *out, usf_error *err)
{
    const usf_round *round = &call->round.round;
    USF_OWNED(usf_items) built = {0};
    USF_OWNED(usf_items) reported = {0};
    USF_OWNED(usf_ecu_traits_list) traits = {0};
    USF_TRY(cms_read_fleet_record(call, &round->vin, &built, err));
    USF_TRY(usf_round_read_order(call->service->db, &round->nonce, &reported, &traits, err));
    for (size_t i = 0; i < built.count; i++) {
        const usf_item *item = &built.items[i];
        const usf_item *running = usf_items_find(&reported, item);
        usf_ecu_traits ecu = usf_ecu_traits_find(&traits, &item->ecu);
        cms_part part = {*item, item->version, ecu.hardware};
        /* A last known version must not confirm a campaign whose release has killed the ECU. */
        bool is_known = running && !(ecu.is_silent && call->policy->by_campaign);
        part.running.version = is_known ? running->version : CMS_UNREPORTED;
        USF_TRY(usf_list_push(out, part, err));
    }
    return USF_OK;
}

const char *cms_find_misfit(const cms_part *part, const cms_release *release, unsigned abilities)
{
    if (!usf_hardware_fits(release->hardware, &part->hardware))
        return *part->hardware.text ? "wrong-hardware" : "unknown-hardware";
    if (release->first_published && !(abilities & USF_ACCEPTS_FIRST_PUBLISHED))
        return "unreadable";
    return NULL;
}

json_t *cms_offer_item(const cms_part *part, const cms_release *release, const char *campaign)
{
    return json_pack("{ss ss sI ss sI ss ss ss*}", "ecu", part->running.ecu.text, "part",
                     release->part, "version", (json_int_t)release->version, "url", release->url,
                     "size", (json_int_t)release->size, "sha256",
                     usf_digest_hex(&release->file).text, "software_key",
                     usf_id_hex(&release->key_id).text, "campaign", campaign);
}

usf_status cms_offer_withhold(json_t *offer, const cms_part *part, int64_t version,
                              const char *reason, const char *campaign, usf_error *err)
{
    if (!json_object_get(offer, "withheld"))
        USF_TRY(usf_json_set(offer, "withheld", json_array(), err));
    return usf_json_push(json_object_get(offer, "withheld"),
                         json_pack("{ss ss sI ss ss*}", "ecu", part->running.ecu.text, "part",
                                   part->running.part.text, "version", (json_int_t)version,
                                   "reason", reason, "campaign", campaign),
                         err);
}
