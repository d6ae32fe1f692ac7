/* The changes that an operator makes to a campaign. The same request again changes nothing more.
 *
 *   POST /v1/campaigns                      starts one that the PSA has admitted
 *   POST /v1/campaigns/{name}/advance       opens its next stage
 *   POST /v1/campaigns/{name}/pause         stops it, until it is resumed
 *   POST /v1/campaigns/{name}/resumption    ends a pause or a halt
 *   POST /v1/campaigns/{name}/cancellation  stops it for good */
#include "campaigns/fit.h"
#include "campaigns/groups.h"
#include "campaigns/records.h"
#include "routes.h"

#include "format/approval/approval.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const char admission_sql[] =
    "SELECT document, (SELECT coalesce(max(number), 0) + 1 FROM cms.campaigns) AS number"
    "  FROM cms.admissions WHERE id = $1";
static const char silence_sql[] =
    "UPDATE cms.campaigns SET silent_after = nullif($2, 0) * interval '1 s' WHERE name = $1";

static usf_status answer(usf_call *call, const usf_campaign_state *state, usf_error *err)
{
    USF_TRY(usf_call_answer(call,
                            json_pack("{ss ss sI sI sb}", "name", state->name, "state",
                                      state->state, "stage", (json_int_t)state->stage, "stops",
                                      (json_int_t)state->stops, "changed",
                                      call->entry.events.count > 0),
                            err));
    return cms_warn_unless_by_campaign(call, err);
}

static usf_status refuse_in_state(const usf_campaign_state *state, usf_error *err)
{
    usf_error_set(err, USF_CONFLICT, "wrong-campaign-state", "campaign %s is %s", state->name,
                  state->state);
    return usf_hint(err, "%s",
                    usf_campaign_is(state, "cancelled")
                        ? "start it anew, under another name"
                        : "`unisuf-vcm campaign resume` lets it go on");
}

static usf_status check_release(usf_call *call, const usf_campaign_release *wanted, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_release release;
    USF_TRY(cms_release_find(call, &wanted->part, wanted->version, &rows, &release, err));
    return cms_campaign_check_release(call, wanted, &release, err);
}

/* An admission is as short-lived as the approvals behind it, so that nobody keeps one for later, or
 * for a policy that wants more approvals. */
static usf_status check_admission(usf_call *call, const usf_admission *admission, usf_error *err)
{
    const usf_campaign *campaign = &admission->campaign;
    if (admission->admitted < usf_time_now() - USF_APPROVAL_LIFETIME_S)
        return usf_fail(err, USF_CONFLICT, "admission-expired",
                        "campaign %s was admitted more than %d days ago", campaign->name.text,
                        USF_APPROVAL_DAYS);
    if ((int64_t)json_array_size(json_object_get(admission->people, "approvers")) <
        usf_grants_approvals(&call->policy->operations, "start-campaign"))
        return usf_fail(err, USF_CONFLICT, "admission-expired",
                        "campaign %s was admitted with fewer approvals than the policy now wants",
                        campaign->name.text);
    for (size_t i = 0; i < campaign->releases.count; i++)
        USF_TRY(check_release(call, &campaign->releases.items[i], err));
    for (size_t i = 0; i < campaign->groups.count; i++)
        USF_TRY(usf_within(cms_require_members(call, &campaign->groups.items[i].members, err), err,
                           "group %s", campaign->groups.items[i].name.text));
    return USF_OK;
}

static usf_status start(usf_call *call, const usf_admission *admission, usf_campaign_state *state,
                        usf_error *err)
{
    const usf_campaign *campaign = &admission->campaign;
    USF_TRY(check_admission(call, admission, err));
    USF_TRY(cms_campaign_clock(call, &state->stage_since_us, err));
    state->count_since_us = state->stage_since_us;
    USF_TRY(cms_campaign_write(call, state, NULL, "stage 1", err));
    USF_TRY(usf_call_query(
        call, silence_sql,
        USF_PARAMS(usf_param_text(state->name), usf_param_int(campaign->halt.silent_after_s)), NULL,
        err));
    return answer(call, state, err);
}

usf_status cms_open_campaign(usf_call *call, usf_error *err)
{
    usf_digest id;
    usf_digest stored;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(usf_admission) admission = {0};
    USF_TRY(usf_json_digest(call->body, "admission", &id, err));
    USF_TRY(usf_call_query(call, admission_sql, USF_PARAMS(usf_param_digest(&id)), &rows, err));
    usf_row row = {rows, 0};
    USF_TRY(usf_sha256(usf_row_bytes(row, "document"), &stored, err));
    if (usf_rows_count(rows) == 0 || !usf_digest_equal(&stored, &id))
        return usf_fail(err, USF_NOT_FOUND, "unknown-admission", "the PSA has made no admission %s",
                        usf_digest_hex(&id).text);
    USF_TRY(usf_admission_read(usf_row_bytes(row, "document"), &admission, err));

    const char *name = admission.campaign.name.text;
    USF_OWNED(cms_campaign) old = {0};
    usf_status status = cms_campaign_find(call, name, &old, err);
    if (status == USF_NOT_FOUND)
        return start(call, &admission,
                     &(usf_campaign_state){name, usf_row_int(row, "number"), id, "running", 1},
                     err);
    USF_TRY(status);
    if (!json_equal(old.stored.admission.campaign.document, admission.campaign.document))
        return usf_fail(err, USF_CONFLICT, "campaign-exists", "another campaign has the name %s",
                        name);
    return answer(call, &old.stored.state, err);
}

/* The request names the stage, so that a retry opens no second one. */
usf_status cms_advance_campaign(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    int64_t stage = 0;
    USF_TRY(cms_campaign_of_path(call, &found, err));
    USF_TRY(usf_json_uint(call->body, "stage", &stage, err));
    usf_campaign_state *state = &found.stored.state;
    size_t stages = found.stored.admission.campaign.stages.count;
    if (stage <= state->stage)
        return answer(call, state, err);
    if (!usf_campaign_is(state, "running"))
        return refuse_in_state(state, err);
    if (stage != state->stage + 1 || stage > (int64_t)stages)
        return usf_fail(err, USF_CONFLICT, "wrong-campaign-state",
                        "campaign %s is at stage %" PRId64 " of %zu, so stage %" PRId64
                        " cannot open",
                        state->name, state->stage, stages, stage);
    char detail[32];
    snprintf(detail, sizeof detail, "stage %" PRId64, stage);
    state->stage = stage;
    USF_TRY(cms_campaign_clock(call, &state->stage_since_us, err));
    USF_TRY(cms_campaign_write(call, state, NULL, detail, err));
    return answer(call, state, err);
}

/* The request names the stop that it ends, so that a late or an approved one ends no later stop. */
usf_status cms_resume_campaign(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    int64_t stop = 0;
    USF_TRY(cms_campaign_of_path(call, &found, err));
    USF_TRY(usf_json_uint(call->body, "stop", &stop, err));
    usf_campaign_state *state = &found.stored.state;
    if (usf_campaign_is(state, "running"))
        return answer(call, state, err);
    if (usf_campaign_is(state, "cancelled"))
        return refuse_in_state(state, err);
    if (stop != state->stops)
        return usf_fail(err, USF_CONFLICT, "wrong-campaign-state",
                        "campaign %s is %s at its stop %" PRId64 ", and not at stop %" PRId64,
                        state->name, state->state, state->stops, stop);
    state->state = "running";
    USF_TRY(cms_campaign_clock(call, &state->count_since_us, err));
    state->stage_since_us = state->count_since_us;
    USF_TRY(cms_campaign_write(call, state, NULL, NULL, err));
    return answer(call, state, err);
}

/* A reason that is too long for the trail is cut, since nothing should delay a stop. */
static usf_status stop(usf_call *call, usf_campaign_state *state, const char *new_state,
                       usf_error *err)
{
    const char *reason = NULL;
    if (json_object_get(call->body, "reason"))
        USF_TRY(usf_json_text(call->body, "reason", &reason, err));
    state->state = new_state;
    state->stops++;
    USF_TRY(cms_campaign_write(call, state, NULL, reason, err));
    USF_TRY(answer(call, state, err));
    if (!reason || strcmp(reason, call->entry.events.items[0].detail) == 0)
        return USF_OK;
    return cms_warn(
        call, json_sprintf("the reason was recorded as \"%s\"", call->entry.events.items[0].detail),
        err);
}

/* A halted campaign can be paused, which says that a person has seen it, and ends its alert. */
usf_status cms_pause_campaign(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    USF_TRY(cms_campaign_of_path(call, &found, err));
    usf_campaign_state *state = &found.stored.state;
    if (usf_campaign_is(state, "paused") || usf_campaign_is(state, "cancelled"))
        return answer(call, state, err);
    return stop(call, state, "paused", err);
}

/* It checks no MAC, since this is how an operator gets rid of a record that fails its check. A
 * cancelled campaign grants nothing. */
usf_status cms_cancel_campaign(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    USF_TRY(cms_campaign_find(call, call->path.text[0], &found, err));
    usf_campaign_state *state = &found.stored.state;
    return usf_campaign_is(state, "cancelled") ? answer(call, state, err)
                                               : stop(call, state, "cancelled", err);
}
