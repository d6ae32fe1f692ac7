/* GET /v1/campaigns/{name}/counts    how many vehicles are in each stage, state and reason
 * GET /v1/campaigns/{name}/vehicles  those vehicles, by their VINs
 *
 * A page covers a range of the fleet, so it may be empty and still have a `next`. */
#include "campaigns/standing.h"
#include "routes.h"

#include "base/text.h"
#include "db/literal.h"

#define STATES "waiting offered installed confirmed failed silent blocked"
#define VEHICLES_IN_COUNT 50000
#define VEHICLES_IN_LIST 2000
#define VEHICLES_IN_SEARCH 20000

/* A vehicle has a row only once it was offered the campaign or blocked from it. $10 is the
 * campaign's number. The LIMITs make PostgreSQL look each vehicle up, whatever it knows of the
 * tables. */
/* clang-format off */
#define STANDING_SQL CMS_AUDIENCE_SQL                                                              \
    ", standing AS ("                                                                              \
    "  SELECT a.vin, a.stage, v.changed,"                                                          \
    "         CASE WHEN v.state IN ('offered', 'waiting') "                                     \
    "                   AND v.settled <= (SELECT cms.silent_until($10)) THEN 'silent'"             \
    "              ELSE coalesce(v.state, p.state, 'waiting') END AS state,"                       \
    "         CASE WHEN v.state IS NOT NULL THEN v.reason"                                         \
    "              WHEN p.state = 'blocked' THEN 'superseded' END AS reason"                       \
    "    FROM (SELECT vin, stage, parts FROM audience ORDER BY vin OFFSET 0) a"                    \
    "    LEFT JOIN LATERAL (SELECT * FROM cms.campaign_vehicles"                                   \
    "                        WHERE a.stage IS NOT NULL AND vin = a.vin AND campaign = $10"         \
    "                        ORDER BY vin, campaign LIMIT 1) v ON true"                            \
    "    LEFT JOIN LATERAL (SELECT CASE WHEN $10 = ANY (confirmed) THEN 'confirmed'"               \
    "                                   WHEN $10 = ANY (superseded) THEN 'blocked' END AS state"   \
    "                         FROM cms.campaigns_passed"                                           \
    "                        WHERE a.stage IS NOT NULL AND v.state IS NULL"                        \
    "                          AND vin = a.vin LIMIT 1) p ON true"                                 \
    "   WHERE a.stage IS NOT NULL AND (v.state IS NOT NULL OR a.parts LIKE ANY ($4)))"

static const char count_sql[] = STANDING_SQL
    "SELECT stage, state, reason, count(*) AS vehicles FROM standing GROUP BY 1, 2, 3";
static const char list_sql[] = STANDING_SQL
    "SELECT vin, stage, state, reason, ledger.time_text(changed) AS changed FROM standing"
    " WHERE state = coalesce($11, state) ORDER BY vin LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);
/* clang-format on */

usf_status cms_campaign_count(usf_call *call, const usf_stored_campaign *campaign, cms_range *range,
                              usf_rows **out, usf_error *err)
{
    return cms_audience_query(call, &campaign->admission.campaign, range, count_sql,
                              USF_PARAMS(usf_param_int(campaign->state.number)), out, err);
}

usf_status cms_count_campaign_vehicles(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *counts = NULL;
    cms_range range = {.size = VEHICLES_IN_COUNT};
    USF_TRY(cms_campaign_of_path(call, &found, err));
    USF_TRY(cms_range_begin(usf_http_query(call->request, "after"), &range, err));
    USF_TRY(cms_campaign_count(call, &found.stored, &range, &rows, err));
    USF_TRY(usf_rows_to_json(rows, &counts, err));
    return cms_answer_range(call, "counts", USF_TAKE(counts), &range, err);
}

usf_status cms_list_campaign_vehicles(usf_call *call, usf_error *err)
{
    const char *state = usf_http_query(call->request, "state");
    if (state && !usf_text_has_word(STATES, state))
        return usf_fail(err, USF_MALFORMED, "malformed-query", "a state is one of: " STATES);
    USF_OWNED(cms_campaign) found = {0};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *vehicles = NULL;
    cms_range range = {.size = state ? VEHICLES_IN_SEARCH : VEHICLES_IN_LIST};
    USF_TRY(cms_campaign_of_path(call, &found, err));
    USF_TRY(cms_range_begin(usf_http_query(call->request, "after"), &range, err));
    USF_TRY(cms_audience_query(
        call, &found.stored.admission.campaign, &range, list_sql,
        USF_PARAMS(usf_param_int(found.stored.state.number), usf_param_text(state)), &rows, err));
    if (usf_rows_count(rows) == USF_PAGE_SIZE)
        USF_TRY(usf_vin_parse(usf_row_text((usf_row){rows, USF_PAGE_SIZE - 1}, "vin"), &range.last,
                              err));
    USF_TRY(usf_rows_to_json(rows, &vehicles, err));
    return cms_answer_range(call, "vehicles", USF_TAKE(vehicles), &range, err);
}
