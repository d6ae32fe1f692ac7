#include "campaigns/records.h"

#include "trust/trust.h"

#include <inttypes.h>
#include <stdio.h>

static const char find_sql[] =
    "SELECT " USF_CAMPAIGN_COLUMNS ", ledger.time_text(started) AS started"
    "  FROM cms.admitted_campaigns WHERE name = $1";
static const char clock_sql[] =
    "SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint AS now";
static const char write_sql[] =
    "INSERT INTO cms.campaigns VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)"
    " ON CONFLICT (name) DO UPDATE SET state = $4, stage = $5, stops = $6, stage_since = $7,"
    "                                  count_since = $8, mac = $9";

typedef struct {
    char text[112];
} numbers;

static numbers numbers_of(const usf_campaign_state *s)
{
    numbers out;
    snprintf(out.text, sizeof out.text, "%" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64,
             s->number, s->stage, s->stops, s->stage_since_us, s->count_since_us);
    return out;
}

#define CAMPAIGN_RECORD(s, figures)                                                                \
    USF_RECORD(usf_view_text("unisuf.campaign-state.v1"), usf_view_text((s)->name),                \
               usf_view_array((s)->admission_id.bytes), usf_view_text((s)->state),                 \
               usf_view_text((figures).text))

void cms_campaign_cleanup(cms_campaign *campaign)
{
    usf_stored_campaign_cleanup(&campaign->stored);
    usf_rows_cleanup(&campaign->rows);
}

usf_status cms_campaign_find(usf_call *call, const char *name, cms_campaign *out, usf_error *err)
{
    USF_TRY(usf_within(usf_name_parse(name, &(usf_name){0}, err), err, "the campaign"));
    usf_call_about(call, &(usf_note){.key = name});
    USF_TRY(usf_call_query(call, find_sql, USF_PARAMS(usf_param_text(name)), &out->rows, err));
    if (usf_rows_count(out->rows) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-campaign", "there is no campaign %s", name);
    return usf_stored_campaign_read((usf_row){out->rows, 0}, &out->stored, err);
}

usf_status cms_campaign_of_path(usf_call *call, cms_campaign *out, usf_error *err)
{
    USF_TRY(cms_campaign_find(call, call->path.text[0], out, err));
    return cms_campaign_check(call, &out->stored, err);
}

usf_status cms_campaign_check(usf_call *call, const usf_stored_campaign *campaign, usf_error *err)
{
    const usf_campaign_state *state = &campaign->state;
    numbers figures = numbers_of(state);
    USF_TRY(usf_stored_campaign_require_whole(campaign, err));
    return usf_within(usf_call_check_mac_once(call, cms_mac_keys(call),
                                              CAMPAIGN_RECORD(state, figures), state->mac, err),
                      err, "campaign %s", state->name);
}

usf_status cms_campaign_clock(usf_call *call, int64_t *out_us, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, clock_sql, USF_NO_PARAMS, &rows, err));
    *out_us = usf_row_int((usf_row){rows, 0}, "now");
    return USF_OK;
}

usf_status cms_campaign_write(usf_call *call, const usf_campaign_state *s, const char *step,
                              const char *detail, usf_error *err)
{
    numbers figures = numbers_of(s);
    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL, CAMPAIGN_RECORD(s, figures), mac, err));
    if (!call->entry.txn)
        USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_change_trust(call, err));
    USF_TRY(usf_call_query(call, write_sql,
                           USF_PARAMS(usf_param_text(s->name), usf_param_int(s->number),
                                      usf_param_digest(&s->admission_id), usf_param_text(s->state),
                                      usf_param_int(s->stage), usf_param_int(s->stops),
                                      usf_param_int(s->stage_since_us),
                                      usf_param_int(s->count_since_us), usf_param_text(mac)),
                           NULL, err));
    return usf_call_record(
        call, &(usf_note){step, .key = s->name, .digest = &s->admission_id, .detail = detail}, err);
}

usf_status cms_rotate_campaign_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    usf_campaign_state state = usf_campaign_state_from_row(row);
    numbers figures = numbers_of(&state);
    return usf_keyring_renew(cms_mac_keys(call), CAMPAIGN_RECORD(&state, figures), state.mac, out,
                             err);
}

usf_status cms_warn(usf_call *call, json_t *text, usf_error *err)
{
    USF_OWNED(json_t) *owned = text;
    if (!json_object_get(call->answer, "warnings"))
        USF_TRY(usf_json_set(call->answer, "warnings", json_array(), err));
    return usf_json_push(json_object_get(call->answer, "warnings"), USF_TAKE(owned), err);
}

usf_status cms_warn_unless_by_campaign(usf_call *call, usf_error *err)
{
    if (call->policy->by_campaign)
        return USF_OK;
    return cms_warn(call,
                    json_string("the policy lacks `releases: by-campaign`, so every release is "
                                "offered at once, whatever its campaign says"),
                    err);
}

usf_status cms_read_page_by_name(usf_call *call, const char *sql, usf_rows **out, usf_error *err)
{
    const char *after = usf_http_query(call->request, "after");
    if (after)
        USF_TRY(usf_within(usf_name_parse(after, &(usf_name){0}, err), err, "after"));
    return usf_call_query(call, sql, USF_PARAMS(usf_param_text(after)), out, err);
}
