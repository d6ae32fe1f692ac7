#include "format/approval/campaign_account.h"

#include "format/approval/lines.h"
#include "format/campaign/campaign.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    char text[32];
} amount;

static amount percent(usf_share share)
{
    amount out;
    if (share % 100)
        snprintf(out.text, sizeof out.text, "%d.%02d%%", (int)(share / 100), (int)(share % 100));
    else
        snprintf(out.text, sizeof out.text, "%d%%", (int)(share / 100));
    return out;
}

/* In the largest unit that divides it. */
static amount duration(int64_t seconds)
{
    static const struct {
        int64_t seconds;
        const char *name;
    } units[] = {{86400, "day"}, {3600, "hour"}, {60, "minute"}, {1, "second"}};
    size_t unit = 0;
    while (seconds % units[unit].seconds)
        unit++;
    amount out;
    snprintf(out.text, sizeof out.text, "%d %s(s)", (int)(seconds / units[unit].seconds),
             units[unit].name);
    return out;
}

static usf_status add_software(const usf_campaign *campaign, json_t *lines, usf_error *err)
{
    USF_TRY(usf_account_add(lines, err, "It offers these releases, as one set:"));
    for (size_t i = 0; i < campaign->releases.count; i++) {
        const usf_campaign_release *release = &campaign->releases.items[i];
        USF_TRY(usf_account_add(lines, err, "  %s %" PRId64 ", image SHA-256 %s",
                                release->part.text, release->version,
                                usf_digest_hex(&release->image).text));
    }
    for (size_t i = 0; i < campaign->requirements.count; i++) {
        const usf_requirement *need = &campaign->requirements.items[i];
        char end[32] = "or higher";
        if (need->to < USF_VERSION_MAX)
            snprintf(end, sizeof end, "to %" PRId64, need->to);
        USF_TRY(usf_account_add(lines, err, "It requires %s in version %" PRId64 " %s",
                                need->part.text, need->from, end));
    }
    const char *regulation = NULL;
    json_t *number = NULL;
    json_object_foreach (json_object_get(campaign->document, "rxswin"), regulation, number)
        USF_TRY(usf_account_add(lines, err, "RXSWIN for %s: %s", regulation,
                                json_string_value(number)));
    return USF_OK;
}

static usf_status add_stage(const usf_stage *stage, size_t number, bool is_last, json_t *lines,
                            usf_error *err)
{
    USF_TRY(stage->group ? usf_account_add(lines, err, "  Stage %zu: those in the group %s", number,
                                           stage->group->name.text)
                         : usf_account_add(lines, err, "  Stage %zu: %s of them", number,
                                           percent(stage->share).text));
    if (is_last)
        return USF_OK;
    if (!stage->advances)
        return usf_account_add(lines, err, "    An operator opens the next stage");
    return usf_account_add(lines, err,
                           "    The next opens by itself after %s, if %s have installed it",
                           duration(stage->after_s).text, percent(stage->installed_share).text);
}

static usf_status add_halt(const usf_halt_rule *rule, json_t *lines, usf_error *err)
{
    if (!rule->is_set)
        return usf_account_add(lines, err, "It never halts by itself");
    USF_TRY(usf_account_add(
        lines, err,
        "It halts once %" PRId64
        " or more vehicles have failed, if those are %s or more of all that were offered it",
        rule->at_least, percent(rule->failed_share).text));
    return rule->silent_after_s
               ? usf_account_add(lines, err, "A vehicle that is silent for %s counts as failed",
                                 duration(rule->silent_after_s).text)
               : usf_account_add(lines, err, "A silent vehicle does not count as failed");
}

static usf_status add_groups(const usf_campaign *campaign, const json_t *body, json_t *lines,
                             usf_error *err)
{
    for (size_t i = 0; i < campaign->groups.count; i++) {
        const usf_campaign_group *group = &campaign->groups.items[i];
        const json_t *entry = json_object_get(json_object_get(body, "groups"), group->name.text);
        USF_TRY(usf_account_add(lines, err, "The group %s has %" PRId64 " vehicle(s), digest %s",
                                group->name.text, group->members.vehicles,
                                usf_digest_hex(&group->members.digest).text));
        USF_TRY(usf_account_add_vins(lines, json_object_get(entry, "vins"), err));
    }
    return USF_OK;
}

static usf_status add_campaign(const usf_campaign *campaign, const json_t *body, json_t *lines,
                               usf_error *err)
{
    USF_TRY(usf_account_add(lines, err, "Purpose: %s", campaign->purpose));
    USF_TRY(add_software(campaign, lines, err));
    USF_TRY(campaign->vehicles
                ? usf_account_add(lines, err, "It is for the vehicles in the group %s:",
                                  campaign->vehicles->name.text)
                : usf_account_add(lines, err, "It is for all vehicles, also those built later:"));
    for (size_t i = 0; i < campaign->stages.count; i++)
        USF_TRY(add_stage(&campaign->stages.items[i], i + 1, i + 1 == campaign->stages.count, lines,
                          err));
    USF_TRY(add_halt(&campaign->halt, lines, err));
    return add_groups(campaign, body, lines, err);
}

usf_status usf_account_of_campaign(const json_t *document, json_t *lines, usf_error *err)
{
    USF_OWNED(usf_campaign) campaign = {0};
    USF_TRY(usf_campaign_read(document, &campaign, err));
    return add_campaign(&campaign, campaign.document, lines, err);
}

usf_status usf_account_of_start(const char *path, const json_t *body, json_t *lines, usf_error *err)
{
    (void)path;
    USF_OWNED(usf_campaign) campaign = {0};
    USF_TRY(usf_campaign_read_request(body, &campaign, err));
    USF_TRY(usf_account_add(lines, err, "Start the campaign %s", campaign.name.text));
    return add_campaign(&campaign, body, lines, err);
}

usf_status usf_account_of_advance(const char *path, const json_t *body, json_t *lines,
                                  usf_error *err)
{
    const char *name = path + strlen(USF_CAMPAIGNS_PATH);
    int64_t stage = 0;
    USF_TRY(usf_json_uint(body, "stage", &stage, err));
    return usf_account_add(lines, err, "Open stage %" PRId64 " of the campaign %.*s", stage,
                           (int)strcspn(name, "/"), name);
}

usf_status usf_account_of_resume(const char *path, const json_t *body, json_t *lines,
                                 usf_error *err)
{
    const char *name = path + strlen(USF_CAMPAIGNS_PATH);
    int64_t stop = 0;
    USF_TRY(usf_json_uint(body, "stop", &stop, err));
    return usf_account_add(lines, err,
                           "End stop %" PRId64 " of the campaign %.*s, and count failures anew",
                           stop, (int)strcspn(name, "/"), name);
}
