/* POST /v1/campaign-forecasts: counts what a campaign would do in a range of the fleet, once all
 * its stages are open. It goes by what each vehicle last reported. Where a vehicle has reported
 * nothing, it takes for granted that the vehicle lacks the set, and that its hardware and versions
 * fit. */
#include "campaigns/audience.h"
#include "campaigns/fit.h"
#include "campaigns/records.h"
#include "routes.h"

#include <stdio.h>
#include <string.h>

/* The range is this many vehicles, divided by the number of parts that the campaign names. */
#define PARTS_IN_RANGE 10000

/* A row for each part of each vehicle that is among $10, or else one row for the vehicle. */
/* clang-format off */
static const char parts_sql[] = CMS_AUDIENCE_SQL
    "SELECT a.vin, a.stage, a.is_built, p.ecu, p.part,"
    "       (SELECT version FROM cms.history h WHERE (h.vin, h.ecu, h.part) = (a.vin, p.ecu, p.part)"
    "           AND runs ORDER BY id DESC LIMIT 1) AS running,"
    "       (SELECT max(version) FROM cms.history h"
    "         WHERE (h.vin, h.ecu, h.part) = (a.vin, p.ecu, p.part)"
    "           AND event IN ('running', 'installed')"
    "           AND (SELECT true FROM cms.releases WHERE part = h.part AND version = h.version))"
    "         AS floor,"
    "       (SELECT numbers ->> p.ecu FROM cms.hardware WHERE vin = a.vin) AS hardware,"
    "       " CMS_HAS_KEYS_SQL("a.vin", "p.ecu", "$11") " AS has_keys"
    "  FROM (SELECT *, parts LIKE ANY ($4) AS is_built FROM audience ORDER BY vin OFFSET 0) a"
    "  LEFT JOIN LATERAL (SELECT split_part(line, ' ', 1) AS ecu, split_part(line, ' ', 2) AS part"
    "                       FROM string_to_table(a.parts, chr(10)) AS line"
    "                      WHERE a.is_built AND a.stage IS NOT NULL"
    "                        AND split_part(line, ' ', 2) = ANY ($10)) p ON true"
    " ORDER BY a.vin";
/* clang-format on */

typedef struct {
    usf_rows *rows;
    cms_release release;
} found_release;

typedef struct {
    usf_campaign campaign;
    USF_LIST(found_release) releases; /* In the order of the campaign's. */
    const usf_live_campaigns *live;
    json_t *counts; /* From each "STAGE STATE REASON" to its entry of the answer. */
} forecast;

static void forecast_cleanup(forecast *self)
{
    usf_campaign_cleanup(&self->campaign);
    for (size_t i = 0; i < self->releases.count; i++)
        usf_rows_free(self->releases.items[i].rows);
    free(self->releases.items);
    json_decref(self->counts);
}

typedef struct {
    const char *state;
    const char *reason;
} outcome;

static bool another_campaign_fulfils(const forecast *self, const usf_requirement *requirement,
                                     const cms_part *part)
{
    for (size_t i = 0; i < self->live->all.count; i++) {
        const usf_campaign_release *release =
            cms_campaign_lacked(&self->live->all.items[i].admission.campaign, part);
        if (release && cms_requirement_allows(requirement, release->version))
            return true;
    }
    return false;
}

/* Gives no state if the requirement holds. */
static outcome judge_requirement(const forecast *self, const usf_requirement *requirement,
                                 const cms_parts *parts)
{
    const outcome blocked = {"blocked", "requires"};
    outcome result = {0};
    bool is_built = false;
    for (const cms_part *part = parts->items; part < parts->items + parts->count; part++) {
        if (!usf_name_is(&requirement->part, part->running.part.text))
            continue;
        is_built = true;
        const usf_campaign_release *own = cms_campaign_lacked(&self->campaign, part);
        int64_t version = own ? own->version : part->running.version;
        if (version == CMS_UNREPORTED || cms_requirement_allows(requirement, version))
            continue;
        if (own || !another_campaign_fulfils(self, requirement, part))
            return blocked;
        result = (outcome){"waiting", "requires"};
    }
    return is_built ? result : blocked;
}

/* `first` is the row of the first part. */
static outcome judge(const forecast *self, const cms_parts *parts, usf_row first)
{
    cms_need need = cms_campaign_need(&self->campaign, parts);
    if (!usf_row_bool(first, "is_built"))
        return (outcome){"excluded", "no-such-part"};
    if (usf_row_null(first, "stage"))
        return (outcome){"excluded", "not-a-member"};
    if (need != CMS_LACKS_IT)
        return need == CMS_HAS_IT ? (outcome){"confirmed"} : (outcome){"blocked", "superseded"};

    outcome result = {"offered"};
    for (size_t i = 0; i < parts->count; i++) {
        const cms_part *part = &parts->items[i];
        const usf_campaign_release *lacked = cms_campaign_lacked(&self->campaign, part);
        if (!lacked)
            continue;
        cms_release release = self->releases.items[lacked - self->campaign.releases.items].release;
        if (part->running.version == CMS_UNREPORTED) {
            result.reason = "no-order-yet";
            release.hardware = "";
        }
        bool has_keys = usf_row_bool((usf_row){first.rows, first.index + i}, "has_keys");
        const char *obstacle =
            cms_campaign_obstacle(part, &release, USF_ACCEPTS_FIRST_PUBLISHED, has_keys);
        if (obstacle)
            return (outcome){"blocked", obstacle};
    }
    for (size_t i = 0; i < self->campaign.requirements.count; i++) {
        outcome own = judge_requirement(self, &self->campaign.requirements.items[i], parts);
        if (own.state && strcmp(result.state, "blocked") != 0)
            result = own;
    }
    return result;
}

static usf_status count(forecast *self, int64_t stage, outcome result, usf_error *err)
{
    char key[96];
    if (strcmp(result.state, "excluded") == 0)
        stage = 0;
    snprintf(key, sizeof key, "%d %s %s", (int)stage, result.state,
             result.reason ? result.reason : "");
    if (!json_object_get(self->counts, key))
        USF_TRY(
            usf_json_set(self->counts, key,
                         json_pack("{so? ss ss? si}", "stage", stage ? json_integer(stage) : NULL,
                                   "state", result.state, "reason", result.reason, "vehicles", 0),
                         err));
    json_t *vehicles = json_object_get(json_object_get(self->counts, key), "vehicles");
    json_integer_set(vehicles, json_integer_value(vehicles) + 1);
    return USF_OK;
}

static usf_status add_part(usf_row row, cms_parts *out, usf_error *err)
{
    cms_part part = {.floor = usf_row_int(row, "floor")};
    part.running.version =
        usf_row_null(row, "running") ? CMS_UNREPORTED : usf_row_int(row, "running");
    USF_TRY(usf_name_parse(usf_row_text(row, "part"), &part.running.part, err));
    if (!usf_row_null(row, "hardware"))
        USF_TRY(usf_hardware_parse(usf_row_bytes(row, "hardware"), &part.hardware, err));
    return usf_list_push(out, part, err);
}

/* Moves `row` past the vehicle's rows. */
static usf_status count_vehicle(forecast *self, usf_row *row, usf_error *err)
{
    usf_row first = *row;
    USF_OWNED(cms_parts) parts = {0};
    do {
        if (!usf_row_null(*row, "part"))
            USF_TRY(add_part(*row, &parts, err));
        row->index++;
    } while (row->index < usf_rows_count(row->rows) &&
             strcmp(usf_row_text(*row, "vin"), usf_row_text(first, "vin")) == 0);
    return count(self, usf_row_int(first, "stage"), judge(self, &parts, first), err);
}

static usf_status read_parts(usf_call *call, const usf_campaign *campaign, cms_range *range,
                             usf_rows **out, usf_error *err)
{
    USF_OWNED(usf_batch) names = USF_BATCH({"part", USF_SQL_TEXT});
    USF_OWNED(usf_batch) categories = USF_BATCH({"category", USF_SQL_TEXT});
    for (size_t i = 0; i < campaign->releases.count; i++)
        USF_TRY(usf_batch_add(
            &names, USF_PARAMS(usf_param_text(campaign->releases.items[i].part.text)), err));
    for (size_t i = 0; i < campaign->requirements.count; i++)
        USF_TRY(usf_batch_add(
            &names, USF_PARAMS(usf_param_text(campaign->requirements.items[i].part.text)), err));
    USF_TRY(cms_list_required_categories(call, &categories, err));
    usf_param more[2];
    usf_batch_params(&names, more);
    usf_batch_params(&categories, more + 1);
    range->size = PARTS_IN_RANGE / (int64_t)(names.count ? names.count : 1);
    return cms_audience_query(call, campaign, range, parts_sql, (usf_params){more, 2}, out, err);
}

static usf_status find_releases(usf_call *call, forecast *self, usf_error *err)
{
    for (size_t i = 0; i < self->campaign.releases.count; i++) {
        const usf_campaign_release *wanted = &self->campaign.releases.items[i];
        USF_TRY(usf_list_push(&self->releases, (found_release){0}, err));
        found_release *found = &self->releases.items[i];
        USF_TRY(cms_release_find(call, &wanted->part, wanted->version, &found->rows,
                                 &found->release, err));
        USF_TRY(cms_campaign_check_release(call, wanted, &found->release, err));
    }
    return USF_OK;
}

usf_status cms_forecast_campaign(usf_call *call, usf_error *err)
{
    USF_OWNED(forecast) self = {.counts = json_object()};
    USF_OWNED(usf_rows) *rows = NULL;
    cms_range range = {0};
    USF_TRY(
        usf_within(usf_campaign_read(json_object_get(call->body, "campaign"), &self.campaign, err),
                   err, "\"campaign\""));
    if (json_object_get(call->body, "after"))
        USF_TRY(usf_json_vin(call->body, "after", &range.after, err));
    USF_TRY(find_releases(call, &self, err));
    USF_TRY(usf_call_live_campaigns(call, &self.live, err));
    USF_TRY(read_parts(call, &self.campaign, &range, &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows);)
        USF_TRY(count_vehicle(&self, &row, err));

    const char *key = NULL;
    json_t *entry = NULL;
    USF_OWNED(json_t) *counts = json_array();
    json_object_foreach (self.counts, key, entry)
        USF_TRY(usf_json_push(counts, json_incref(entry), err));
    USF_TRY(cms_answer_range(call, "counts", USF_TAKE(counts), &range, err));
    return cms_warn_unless_by_campaign(call, err);
}
