/* GET /v1/campaigns         lists the campaigns, the latest first
 * GET /v1/campaigns/{name}  shows one: what was approved and by whom, and what has happened to it
 *
 * standing.c has its vehicles. */
#include "campaigns/fit.h"
#include "campaigns/review.h"
#include "routes.h"

#include "db/literal.h"

static const char list_sql[] =
    "SELECT " USF_CAMPAIGN_COLUMNS ", ledger.time_text(started) AS started"
    "  FROM cms.admitted_campaigns"
    " WHERE $1 IS NULL OR number < (SELECT number FROM cms.campaigns WHERE name = $1)"
    " ORDER BY number DESC LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);
/* The audit trail is the only record of who changed a campaign. No seal is checked here. A halt has
 * the caller who brought the last report, which would mislead. A person is shown by name alone. */
static const char events_sql[] =
    "SELECT ledger.time_text(time) AS time, step AS event,"
    "       CASE WHEN step <> 'halt-campaign' "
    "            THEN left(coalesce(substring(caller FROM '^person ([^;]+);'), caller), 300) END "
    "AS caller,"
    "       left(detail, 300) AS detail"
    "  FROM ledger.events e WHERE substr(digest, 1, 8) = substr($1, 1, 8) AND digest = $1"
    "   AND service = 'cms' AND step LIKE '%-campaign' AND outcome = 'ok'"
    " ORDER BY e.time DESC, seq DESC LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);

/* One that fails its check is shown with that code as its `fault`, so that it can be found. */
static usf_status describe(usf_call *call, const usf_stored_campaign *stored, usf_row row,
                           json_t **out, usf_error *err)
{
    const usf_campaign_state *state = &stored->state;
    const usf_campaign *campaign = &stored->admission.campaign;
    usf_status status = cms_campaign_check(call, stored, err);
    if (status != USF_OK && !usf_status_is_refusal(status))
        return status;
    USF_TRY(usf_json_keep(out,
                          json_pack("{ss ss sI sI sI ss ss* sO* ss*}", "name", state->name, "state",
                                    state->state, "stage", (json_int_t)state->stage, "stages",
                                    (json_int_t)campaign->stages.count, "stops",
                                    (json_int_t)state->stops, "started",
                                    usf_row_text(row, "started"), "purpose", campaign->purpose,
                                    "releases", json_object_get(campaign->document, "releases"),
                                    "fault", status == USF_OK ? NULL : err->code),
                          err));
    if (stored->admission.people && json_object_update_missing(*out, stored->admission.people) != 0)
        return usf_fail_memory(err);
    return USF_OK;
}

usf_status cms_list_campaigns(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(cms_read_page_by_name(call, list_sql, &rows, err));
    USF_OWNED(json_t) *page = json_array();
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        USF_OWNED(usf_stored_campaign) stored = {0};
        USF_OWNED(json_t) *entry = NULL;
        USF_TRY(usf_stored_campaign_read(row, &stored, err));
        USF_TRY(describe(call, &stored, row, &entry, err));
        USF_TRY(usf_json_push(page, USF_TAKE(entry), err));
    }
    return usf_call_answer_page(call, "campaigns", USF_TAKE(page), "name", err);
}

static usf_status warn_of_release(usf_call *call, const usf_campaign_release *wanted,
                                  usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_release release;
    usf_status status =
        cms_release_find(call, &wanted->part, wanted->version, &rows, &release, err);
    if (status == USF_OK)
        status = cms_campaign_check_release(call, wanted, &release, err);
    if (!usf_status_is_refusal(status))
        return status;
    return cms_warn(
        call, json_sprintf("%s, so no vehicle that lacks it gets the set", err->message), err);
}

static usf_status add_details(usf_call *call, const usf_stored_campaign *stored, usf_error *err)
{
    const usf_campaign_state *state = &stored->state;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *events = NULL;
    cms_halt_counts counts;
    USF_TRY(usf_call_query(call, events_sql, USF_PARAMS(usf_param_digest(&state->admission_id)),
                           &rows, err));
    USF_TRY(usf_rows_to_json(rows, &events, err));
    USF_TRY(cms_campaign_count_failures(call, state, INT64_MAX, &counts, err));
    json_t *details = json_pack(
        "{ss ss s{ss sI sI} sO sO}", "admission", usf_digest_hex(&state->admission_id).text,
        "stage_since", usf_time_format(state->stage_since_us / 1000000).text, "halt_counts",
        "since", usf_time_format(state->count_since_us / 1000000).text, "failed",
        (json_int_t)counts.failed, "offered", (json_int_t)counts.offered, "document",
        stored->admission.campaign.document, "events", events);
    return json_object_update_new(call->answer, details) == 0 ? USF_OK : usf_fail_memory(err);
}

usf_status cms_show_campaign(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    USF_TRY(cms_campaign_of_path(call, &found, err));
    const usf_campaign *campaign = &found.stored.admission.campaign;
    USF_TRY(describe(call, &found.stored, (usf_row){found.rows, 0}, &call->answer, err));
    USF_TRY(add_details(call, &found.stored, err));
    if (usf_campaign_is(&found.stored.state, "cancelled"))
        return USF_OK;
    for (size_t i = 0; i < campaign->releases.count; i++)
        USF_TRY(warn_of_release(call, &campaign->releases.items[i], err));
    return cms_warn_unless_by_campaign(call, err);
}
