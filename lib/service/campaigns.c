#include "service/campaigns.h"

#include <string.h>

static const char live_sql[] = "SELECT " USF_CAMPAIGN_COLUMNS " FROM cms.admitted_campaigns"
                               " WHERE state <> 'cancelled' ORDER BY number DESC";
static const char blocks_sql[] =
    "SELECT g.n - 1 AS n, b.index, b.lines, b.path FROM unnest($2) WITH ORDINALITY AS g (digest, "
    "n),"
    " LATERAL (SELECT * FROM cms.group_blocks WHERE digest = g.digest AND last >= $1"
    "           ORDER BY last LIMIT 1) b WHERE strpos(b.lines, $1) > 0";

usf_campaign_state usf_campaign_state_from_row(usf_row row)
{
    return (usf_campaign_state){usf_row_text(row, "name"),        usf_row_int(row, "number"),
                                usf_row_digest(row, "admission"), usf_row_text(row, "state"),
                                usf_row_int(row, "stage"),        usf_row_int(row, "stops"),
                                usf_row_int(row, "stage_since"),  usf_row_int(row, "count_since"),
                                usf_row_text(row, "mac")};
}

bool usf_campaign_is(const usf_campaign_state *state, const char *name)
{
    return strcmp(state->state, name) == 0;
}

void usf_stored_campaign_cleanup(usf_stored_campaign *campaign)
{
    usf_admission_cleanup(&campaign->admission);
}

usf_status usf_stored_campaign_read(usf_row row, usf_stored_campaign *out, usf_error *err)
{
    usf_digest id;
    out->state = usf_campaign_state_from_row(row);
    out->admission_mac = usf_row_text(row, "admission_mac");
    USF_TRY(usf_sha256(usf_row_bytes(row, "document"), &id, err));
    usf_status status = usf_admission_read(usf_row_bytes(row, "document"), &out->admission, err);
    if (status != USF_OK && !usf_status_is_refusal(status))
        return status;
    const usf_campaign *campaign = &out->admission.campaign;
    out->is_damaged = status != USF_OK || !usf_digest_equal(&id, &out->state.admission_id) ||
                      !usf_name_is(&campaign->name, out->state.name) || out->state.stage < 1 ||
                      out->state.stage > (int64_t)campaign->stages.count;
    if (out->is_damaged)
        usf_admission_cleanup(&out->admission);
    return USF_OK;
}

usf_status usf_stored_campaign_require_whole(const usf_stored_campaign *campaign, usf_error *err)
{
    if (!campaign->is_damaged)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "record-forged",
                  "campaign %.64s: its admission was changed in the database",
                  campaign->state.name);
    return usf_hint(err, "cancel it, and start it under another name");
}

static void free_live(void *memo)
{
    usf_live_campaigns *live = memo;
    for (size_t i = 0; i < live->all.count; i++)
        usf_stored_campaign_cleanup(&live->all.items[i]);
    free(live->all.items);
    usf_rows_free(live->rows);
    free(live);
}
USF_DEFINE_OWNED(usf_live_campaigns, free_live)

usf_status usf_call_live_campaigns(usf_call *call, const usf_live_campaigns **out, usf_error *err)
{
    *out = usf_snapshot_memo(call->snapshot);
    if (*out)
        return USF_OK;
    USF_OWNED(usf_live_campaigns) *live = NULL;
    USF_TRY(usf_new(&live, 1, err));
    USF_TRY(usf_db_query(call->service->db, live_sql, USF_NO_PARAMS, &live->rows, err));
    for (usf_row row = {live->rows, 0}; row.index < usf_rows_count(live->rows); row.index++) {
        USF_TRY(usf_list_push(&live->all, (usf_stored_campaign){0}, err));
        USF_TRY(usf_stored_campaign_read(row, &live->all.items[row.index], err));
    }
    *out = usf_snapshot_keep_memo(call->snapshot, USF_TAKE(live), free_live);
    return USF_OK;
}

usf_status usf_call_running_campaign(usf_call *call, const char *name,
                                     const usf_stored_campaign **out, usf_error *err)
{
    const usf_live_campaigns *live = NULL;
    USF_TRY(usf_call_live_campaigns(call, &live, err));
    const char *state = "cancelled";
    for (size_t i = 0; i < live->all.count; i++) {
        *out = &live->all.items[i];
        if (strcmp((*out)->state.name, name) != 0)
            continue;
        if (usf_campaign_is(&(*out)->state, "running"))
            return usf_stored_campaign_require_whole(*out, err);
        state = (*out)->state.state;
    }
    return usf_fail(err, USF_FORBIDDEN, "campaign-stopped", "campaign %.64s is %s", name, state);
}

usf_status usf_campaign_list_groups(const usf_campaign *campaign, usf_memberships *out,
                                    usf_error *err)
{
    for (size_t i = 0; i < campaign->groups.count; i++)
        if (!usf_memberships_contain(out, &campaign->groups.items[i].members))
            USF_TRY(usf_list_push(out, campaign->groups.items[i].members, err));
    return USF_OK;
}

usf_status usf_call_find_memberships(usf_call *call, const usf_vin *vin,
                                     const usf_memberships *groups, usf_memberships *out,
                                     usf_error *err)
{
    if (groups->count == 0)
        return USF_OK;
    USF_OWNED(usf_batch) digests = USF_BATCH({"digest", USF_SQL_BYTEA});
    for (size_t i = 0; i < groups->count; i++)
        USF_TRY(
            usf_batch_add(&digests, USF_PARAMS(usf_param_digest(&groups->items[i].digest)), err));
    usf_param params[2] = {usf_param_text(vin->text)};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, blocks_sql,
                           (usf_params){params, 1 + usf_batch_params(&digests, params + 1)}, &rows,
                           err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        size_t n = (size_t)usf_row_int(row, "n");
        usf_group_block block = {usf_row_int(row, "index"), usf_row_bytes(row, "lines"),
                                 usf_row_bytes(row, "path")};
        if (n >= groups->count || usf_group_block_verify(&block, &groups->items[n], err) != USF_OK)
            return usf_fail(err, USF_CONFLICT, "record-forged",
                            "the members of a group near %s were changed in the database",
                            vin->text);
        if (usf_group_block_has(&block, vin))
            USF_TRY(usf_list_push(out, groups->items[n], err));
    }
    return USF_OK;
}
