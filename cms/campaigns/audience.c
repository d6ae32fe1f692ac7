#include "campaigns/audience.h"

#define OWN_PARAMS 9

static const char last_sql[] = "SELECT vin FROM cms.fleet WHERE vin > $1 ORDER BY vin"
                               " OFFSET $2 - 1 LIMIT 1";

usf_status cms_range_begin(const char *after, cms_range *range, usf_error *err)
{
    return after ? usf_within(usf_vin_parse(after, &range->after, err), err, "after") : USF_OK;
}

usf_status cms_range_find_last(usf_call *call, cms_range *range, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(
        call, last_sql, USF_PARAMS(usf_param_text(range->after.text), usf_param_int(range->size)),
        &rows, err));
    range->last = (usf_vin){{0}};
    return usf_rows_count(rows)
               ? usf_vin_parse(usf_row_text((usf_row){rows, 0}, "vin"), &range->last, err)
               : USF_OK;
}

/* A fleet record has a line "ECU PART" for each part. */
static usf_status add_pattern(const usf_name *part, usf_batch *patterns, usf_error *err)
{
    USF_OWNED(usf_buf) pattern = {0};
    USF_TRY(usf_buf_printf(&pattern, err, "%% "));
    for (const char *at = part->text; *at; at++)
        USF_TRY(usf_buf_printf(&pattern, err, "%s%c", *at == '_' ? "\\" : "", *at));
    USF_TRY(usf_buf_printf(&pattern, err, "\n%%"));
    return usf_batch_add(patterns, USF_PARAMS(usf_param_text(usf_buf_text(&pattern))), err);
}

static usf_status add_stage(const usf_stage *stage, size_t number, usf_batch *groups,
                            usf_batch *bounds, usf_error *err)
{
    usf_param own = usf_param_int((int64_t)number);
    if (stage->group)
        return usf_batch_add(groups,
                             USF_PARAMS(usf_param_digest(&stage->group->members.digest), own), err);
    USF_OWNED(usf_buf) bound = {0};
    USF_TRY(usf_share_bound(stage->share, &bound, err));
    return usf_batch_add(bounds, USF_PARAMS(usf_param_bytes(usf_buf_view(&bound)), own), err);
}

usf_status cms_audience_query(usf_call *call, const usf_campaign *campaign, cms_range *range,
                              const char *sql, usf_params more, usf_rows **out, usf_error *err)
{
    USF_OWNED(usf_batch) patterns = USF_BATCH({"pattern", USF_SQL_TEXT});
    USF_OWNED(usf_batch) groups = USF_BATCH({"id", USF_SQL_BYTEA}, {"stage", USF_SQL_BIGINT});
    USF_OWNED(usf_batch) bounds = USF_BATCH({"bound", USF_SQL_BYTEA}, {"stage", USF_SQL_BIGINT});
    for (size_t i = 0; i < campaign->releases.count; i++)
        USF_TRY(add_pattern(&campaign->releases.items[i].part, &patterns, err));
    for (size_t i = 0; i < campaign->stages.count; i++)
        USF_TRY(add_stage(&campaign->stages.items[i], i + 1, &groups, &bounds, err));
    USF_TRY(cms_range_find_last(call, range, err));

    usf_digest scope = campaign->vehicles ? campaign->vehicles->members.digest : (usf_digest){{0}};
    usf_param params[USF_MAX_PARAMS] = {usf_param_text(campaign->name.text),
                                        usf_param_text(range->after.text),
                                        usf_param_text(*range->last.text ? range->last.text : "~")};
    usf_batch_params(&patterns, params + 3);
    params[4] = usf_param_if(campaign->vehicles != NULL, usf_param_digest(&scope));
    usf_batch_params(&groups, params + 5);
    usf_batch_params(&bounds, params + 7);
    for (size_t i = 0; i < more.count; i++)
        params[OWN_PARAMS + i] = more.items[i];
    return usf_call_query(call, sql, (usf_params){params, OWN_PARAMS + more.count}, out, err);
}

usf_status cms_answer_range(usf_call *call, const char *member, json_t *list,
                            const cms_range *range, usf_error *err)
{
    return usf_call_answer(
        call,
        json_pack("{ss* so}", "next", *range->last.text ? range->last.text : NULL, member, list),
        err);
}
