#include "campaigns/review.h"

#include "campaigns/standing.h"

#include "base/log.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* After some work, the review rests for this many times as long. */
#define REST_FACTOR 100
#define WORK_MS 20
#define VEHICLES_IN_STEP 10000
#define COMPLAINT_PAUSE_MS 60000

/* The rows of the history that have this transaction's time are the report's. $3 says whether it is
 * the final one, in which an item that is left out has failed. Of a set's items, the one that
 * counts is the first to have failed for a reason of its own. If none has, the fault is that of
 * another campaign in the same set, and does not count towards this one's halt.
 *
 * A vehicle that waits has a package until the round expires, and is silent only after that. A
 * failure never takes back an installation, since a vehicle may hold two packages of one set. */
static const char report_sql[] =
    "WITH said AS ("
    "    SELECT DISTINCT ON (i.campaign) i.campaign,"
    "           CASE WHEN h.event IN ('installed', 'waiting') THEN h.event ELSE 'failed' END AS "
    "state,"
    "           CASE WHEN h.event IS NULL THEN 'unreported'"
    "                WHEN h.event <> 'installed' THEN h.reason END AS reason"
    "      FROM cms.offers o, json_to_recordset(convert_from(o.answer, 'UTF8')::json -> 'items')"
    "           AS i (ecu text, part text, campaign text)"
    "      LEFT JOIN LATERAL (SELECT id, event, reason FROM cms.history"
    "                          WHERE (vin, ecu, part) = ($2, i.ecu, i.part) AND round = $1"
    "                            AND time = now() ORDER BY id DESC LIMIT 1) h ON true"
    "     WHERE o.round = $1 AND i.campaign IS NOT NULL AND ($3 OR h.event IS NOT NULL)"
    "     ORDER BY i.campaign, coalesce(h.event = 'installed', false), h.event IS NULL,"
    "              coalesce(h.reason = 'set-failed', false), h.id"
    "), noted AS ("
    "    INSERT INTO cms.campaign_vehicles AS v (vin, campaign, state, reason, settled)"
    "    SELECT $2, c.number, said.state, said.reason,"
    "           CASE said.state WHEN 'waiting' THEN coalesce(c.silent_after + greatest(now(),"
    "                    (SELECT expires FROM ledger.rounds WHERE nonce = $1)), 'infinity')"
    "                ELSE CASE WHEN said.reason IS DISTINCT FROM 'set-failed'"
    "                          THEN clock_timestamp() END END"
    "      FROM said JOIN cms.campaigns c ON c.name = said.campaign ORDER BY c.number"
    "        ON CONFLICT (vin, campaign) DO UPDATE"
    "       SET (state, reason, changed, settled) ="
    "           (excluded.state, excluded.reason, now(), excluded.settled)"
    "     WHERE v.state NOT IN ('installed', 'confirmed')"
    "       AND (v.state <> 'failed' OR (excluded.state <> 'waiting' AND excluded.settled IS NOT "
    "NULL))"
    "    RETURNING campaign, state)"
    "SELECT (SELECT name FROM cms.campaigns WHERE number = campaign) AS name"
    "  FROM noted WHERE state = 'failed'";

static const char counts_sql[] =
    "SELECT (SELECT count(*) FROM cms.campaign_vehicles"
    "         WHERE campaign = $1 AND state = 'failed' AND settled > ledger.time($2)) +"
    "       (SELECT count(*) FROM cms.campaign_vehicles"
    "         WHERE campaign = $1 AND state = ANY ('{offered, waiting}')"
    "           AND settled > ledger.time($2) AND settled <= (SELECT cms.silent_until($1)))"
    "         AS failed,"
    "       (SELECT count(*) FROM (SELECT FROM cms.campaign_vehicles WHERE campaign = $1"
    "           AND state = ANY ('{confirmed, failed, installed, offered, waiting}')"
    "           AND settled > ledger.time($2) LIMIT $3) counted) AS offered";

usf_status cms_campaign_count_failures(usf_call *call, const usf_campaign_state *state,
                                       int64_t most_offered, cms_halt_counts *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, counts_sql,
                           USF_PARAMS(usf_param_int(state->number),
                                      usf_param_int(state->count_since_us),
                                      usf_param_int(most_offered)),
                           &rows, err));
    *out = (cms_halt_counts){usf_row_int((usf_row){rows, 0}, "failed"),
                             usf_row_int((usf_row){rows, 0}, "offered")};
    return USF_OK;
}

/* Counts no more of the offered vehicles than it takes to decide. */
static usf_status halt_if_due(usf_call *call, const usf_stored_campaign *campaign, usf_error *err)
{
    const usf_halt_rule *rule = &campaign->admission.campaign.halt;
    usf_campaign_state state = campaign->state;
    cms_halt_counts counts;
    if (!rule->is_set || !usf_campaign_is(&state, "running"))
        return USF_OK;
    USF_TRY(cms_campaign_count_failures(call, &state, 0, &counts, err));
    if (counts.failed < rule->at_least)
        return USF_OK;
    int64_t most =
        rule->failed_share ? counts.failed * USF_WHOLE_SHARE / rule->failed_share : INT64_MAX - 1;
    USF_TRY(cms_campaign_count_failures(call, &state, most + 1, &counts, err));
    if (counts.offered > most || counts.failed < rule->at_least ||
        counts.failed * USF_WHOLE_SHARE < counts.offered * rule->failed_share)
        return USF_OK;

    char detail[128];
    snprintf(detail, sizeof detail,
             "%" PRId64 " of the %" PRId64 " vehicles that were offered it failed or are silent",
             counts.failed, counts.offered);
    USF_TRY(cms_campaign_check(call, campaign, err));
    state.state = "halted";
    state.stops++;
    return cms_campaign_write(call, &state, "halt-campaign", detail, err);
}

/* The report is kept even if the campaign's record fails its check. No offer relies on that. */
static usf_status judge_after_failure(usf_call *call, const char *name, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    usf_status status = cms_campaign_find(call, name, &found, err);
    if (status == USF_OK)
        status = halt_if_due(call, &found.stored, err);
    return usf_status_is_refusal(status) && !usf_error_is(err, USF_RACE) ? USF_OK : status;
}

usf_status cms_campaigns_take_report(usf_call *call, const usf_report *report, usf_error *err)
{
    USF_OWNED(usf_rows) *failed = NULL;
    USF_TRY(
        usf_call_query(call, report_sql,
                       USF_PARAMS(usf_param_id(&report->nonce), usf_param_text(report->vin.text),
                                  usf_param_bool(usf_report_is_final(report))),
                       &failed, err));
    for (usf_row row = {failed, 0}; row.index < usf_rows_count(failed); row.index++)
        USF_TRY(judge_after_failure(call, usf_row_text(row, "name"), err));
    return USF_OK;
}

/* Adds one range of the fleet to the count of the open stage's own vehicles. */
static usf_status count_further(usf_call *call, const usf_stored_campaign *campaign,
                                cms_stage_count *count, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_range range = {count->after, VEHICLES_IN_STEP};
    USF_TRY(cms_campaign_count(call, campaign, &range, &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        const char *state = usf_row_text(row, "state");
        if (usf_row_int(row, "stage") != campaign->state.stage || strcmp(state, "blocked") == 0)
            continue;
        count->vehicles += usf_row_int(row, "vehicles");
        if (strcmp(state, "installed") == 0 || strcmp(state, "confirmed") == 0)
            count->installed += usf_row_int(row, "vehicles");
    }
    count->after = range.last;
    return USF_OK;
}

/* A stage in which no vehicle could install the set has shown nothing, so it waits for the command.
 * The halt is judged once more, since the count may have taken long. */
static usf_status advance_if_due(usf_call *call, const usf_stored_campaign *campaign,
                                 cms_stage_count *count, usf_error *err)
{
    usf_campaign_state state = campaign->state;
    const usf_stage *stage = &campaign->admission.campaign.stages.items[state.stage - 1];
    if (stage->installed_share) {
        USF_TRY(count_further(call, campaign, count, err));
        if (*count->after.text || count->installed == 0 ||
            count->installed * USF_WHOLE_SHARE < count->vehicles * stage->installed_share)
            return USF_OK;
    }
    USF_TRY(halt_if_due(call, campaign, err));
    if (call->entry.txn)
        return USF_OK;
    char detail[128];
    int len = snprintf(detail, sizeof detail, "stage %" PRId64 ", by itself", ++state.stage);
    if (stage->installed_share)
        snprintf(detail + len, sizeof detail - (size_t)len,
                 ": %" PRId64 " of %" PRId64 " vehicles have installed it", count->installed,
                 count->vehicles);
    USF_TRY(cms_campaign_check(call, campaign, err));
    USF_TRY(cms_campaign_clock(call, &state.stage_since_us, err));
    return cms_campaign_write(call, &state, "advance-campaign", detail, err);
}

/* Commits what one campaign's review has changed. False if the trust counter has moved, so that the
 * snapshot is outdated. */
static bool conclude(usf_call *call, usf_status status, usf_error *err)
{
    cms_review *review = &((cms *)call->state)->review;
    bool has_changed = status == USF_OK && call->entry.txn;
    if (has_changed)
        status = usf_call_commit(call, err);
    usf_entry_cleanup(&call->entry);
    call->entry.trust = call->snapshot->counter;
    if (status == USF_OK || usf_error_is(err, USF_RACE))
        return status == USF_OK && !has_changed;
    if (usf_clock_ms() >= review->next_complaint_ms) {
        usf_log_error(USF_LOG_WARNING, "campaign-review-failed", err);
        review->next_complaint_ms = usf_clock_ms() + COMPLAINT_PAUSE_MS;
    }
    return usf_status_is_refusal(status);
}

static bool waits_to_advance(const usf_stored_campaign *campaign, int64_t now_us)
{
    const usf_campaign_state *state = &campaign->state;
    if (campaign->is_damaged || !usf_campaign_is(state, "running"))
        return false;
    const usf_stage *stage = &campaign->admission.campaign.stages.items[state->stage - 1];
    return stage->advances && now_us - stage->after_s * 1000000 >= state->stage_since_us;
}

/* Goes on where it stopped, from the latest campaign to the earliest. */
static void review_stages(usf_call *call, const usf_live_campaigns *live, cms_stage_count *count)
{
    usf_error err;
    int64_t now_us = 0;
    int64_t end_ms = usf_clock_ms() + WORK_MS;
    if (!conclude(call, cms_campaign_clock(call, &now_us, &err), &err))
        return;
    for (size_t i = 0; i < live->all.count; i++) {
        const usf_stored_campaign *campaign = &live->all.items[i];
        const usf_campaign_state *state = &campaign->state;
        if ((count->campaign && state->number > count->campaign) ||
            !waits_to_advance(campaign, now_us))
            continue;
        if (count->campaign != state->number || count->stage_since_us != state->stage_since_us)
            *count = (cms_stage_count){state->number, state->stage_since_us};
        usf_status status = advance_if_due(call, campaign, count, &err);
        bool is_unfinished = status == USF_OK && *count->after.text;
        if (!is_unfinished)
            *count = (cms_stage_count){state->number - 1};
        if (!conclude(call, status, &err) || is_unfinished || usf_clock_ms() > end_ms)
            return;
    }
    *count = (cms_stage_count){0};
}

static int64_t end_of_rest(int64_t began_us)
{
    return usf_clock_ms() + (usf_clock_us() - began_us) * REST_FACTOR / 1000;
}

void cms_review_campaigns(usf_call *call)
{
    cms_review *review = &((cms *)call->state)->review;
    const usf_live_campaigns *live = NULL;
    usf_error err;
    usf_status status = usf_call_live_campaigns(call, &live, &err);
    if (!conclude(call, status, &err) || status != USF_OK || live->all.count == 0)
        return;
    if (usf_clock_ms() >= review->next_halts_ms) {
        int64_t began_us = usf_clock_us();
        for (size_t i = 0; i < live->all.count; i++)
            if (!conclude(call, halt_if_due(call, &live->all.items[i], &err), &err))
                return;
        review->next_halts_ms = end_of_rest(began_us);
    }
    if (call->policy->by_campaign && usf_clock_ms() >= review->next_stages_ms) {
        int64_t began_us = usf_clock_us();
        review_stages(call, live, &review->count);
        review->next_stages_ms = end_of_rest(began_us);
    }
}
