#include "campaigns/forecast.h"

#include "campaigns/campaigns.h"
#include "campaigns/tally.h"

#define TAKERS "offered waiting confirmed"
#define REACHED TAKERS " blocked"
#define OUTCOMES REACHED " excluded"

static bool is_stage_empty(const vcm_tally *tally, size_t index)
{
    return vcm_tally_sum(tally, (int64_t)index + 1, REACHED) == 0;
}

static bool may_have_mistake(const usf_campaign *campaign, const vcm_tally *tally)
{
    for (size_t i = 0; i < campaign->stages.count; i++)
        if (campaign->stages.items[i].group && is_stage_empty(tally, i))
            return true;
    return vcm_tally_sum(tally, 0, TAKERS) == 0;
}

static usf_status count(vcm *self, usf_campaign_file *file, const usf_campaign *campaign,
                        bool is_whole, vcm_tally *tally, usf_error *err)
{
    usf_api cms;
    USF_TRY(vcm_api(self, vcm_reading_role(self), USF_CMS, &cms, err));
    do {
        USF_OWNED(json_t) *page = NULL;
        const char *after = *tally->next.text ? tally->next.text : NULL;
        USF_TRY(usf_api_post(cms,
                             json_pack("{sO ss*}", "campaign", campaign->document, "after", after),
                             &page, err, "/v1/campaign-forecasts"));
        json_t *warnings = json_object_get(page, "warnings");
        if (!after && warnings && json_array_extend(file->warnings, warnings) != 0)
            return usf_fail_memory(err);
        USF_TRY(vcm_tally_add(tally, page, err));
    } while (*tally->next.text && (is_whole || may_have_mistake(campaign, tally)));
    return USF_OK;
}

/* `key` is that of the file which is most likely at fault. */
static usf_status say_why_not(const vcm_tally *tally, const char **key, usf_buf *out,
                              usf_error *err)
{
    USF_OWNED(json_t) *counts = NULL;
    USF_OWNED(json_t) *by_reason = json_object();
    USF_TRY(vcm_tally_counts(tally, &counts, err));
    for (size_t i = 0; i < json_array_size(counts); i++) {
        const json_t *entry = json_array_get(counts, i);
        const char *reason = usf_json_peek(entry, "reason");
        json_int_t sum = json_integer_value(json_object_get(by_reason, reason)) +
                         json_integer_value(json_object_get(entry, "vehicles"));
        USF_TRY(usf_json_set(by_reason, reason, json_integer(sum), err));
    }
    *key = json_object_get(by_reason, "requires") ? "requires" : "releases";
    const char *reason = NULL;
    json_t *vehicles = NULL;
    json_object_foreach (by_reason, reason, vehicles) {
        const char *words = vcm_campaign_explain(reason);
        USF_TRY(usf_buf_printf(out, err, "%s%s for %lld (%s)", out->len ? "; " : "", reason,
                               json_integer_value(vehicles), words ? words : "blocked"));
    }
    return out->len ? USF_OK : usf_buf_printf(out, err, "no vehicle has a fleet record");
}

static usf_status check_stages(usf_campaign_file *file, const usf_campaign *campaign,
                               const vcm_tally *tally, bool is_whole, usf_error *err)
{
    usf_node stages = usf_node_get(usf_config_root(file->config), "stages");
    for (size_t i = 0; i < campaign->stages.count; i++) {
        const usf_campaign_group *group = campaign->stages.items[i].group;
        if (group && is_stage_empty(tally, i))
            usf_campaign_file_mistake(
                file, usf_node_get(usf_node_at(stages, i), "group"),
                "this stage reaches no vehicle: each of %s is outside `vehicles`, is in an earlier "
                "stage, or has no part of the set in its fleet record",
                group->name.text);
        else if (is_whole && is_stage_empty(tally, i))
            USF_TRY(
                usf_json_push(file->warnings,
                              json_sprintf("stage %zu adds no vehicle of today's fleet%s", i + 1,
                                           campaign->stages.items[i].installed_share
                                               ? ", so it will not advance by itself"
                                               : ""),
                              err));
    }
    long long first = vcm_tally_sum(tally, 1, TAKERS);
    if (!is_whole || campaign->stages.count == 1 || first == 0 || first >= campaign->halt.at_least)
        return USF_OK;
    return usf_json_push(file->warnings,
                         json_sprintf("stage 1 has %lld vehicle(s) that can take the set, which is "
                                      "fewer than `at_least`, so it cannot halt the campaign",
                                      first),
                         err);
}

usf_status vcm_forecast(vcm *self, usf_campaign_file *file, const usf_campaign *campaign,
                        json_t *result, usf_error *err)
{
    USF_OWNED(vcm_tally) tally = {0};
    USF_TRY(count(self, file, campaign, result != NULL, &tally, err));
    if (vcm_tally_sum(&tally, 0, TAKERS) == 0) {
        USF_OWNED(usf_buf) why = {0};
        const char *key = NULL;
        USF_TRY(say_why_not(&tally, &key, &why, err));
        usf_campaign_file_mistake(file, usf_node_get(usf_config_root(file->config), key),
                                  "no vehicle can take this set: %s", usf_buf_text(&why));
    }
    USF_TRY(check_stages(file, campaign, &tally, !*tally.next.text, err));
    return result ? vcm_tally_write(&tally, OUTCOMES, result, err) : USF_OK;
}
