/* `audit export`: writes the trail, or the part that fits a filter, as JSON Lines or CSV. */
#include "audit/source.h"
#include "output.h"

#include "base/csv_writer.h"

#include <inttypes.h>
#include <string.h>

#define WRITE_SIZE (64 * USF_KIB)

static const char *const csv_columns[] = {"time",  "service", "role", "caller", "request", "step",
                                          "round", "vin",     "key",  "digest", "outcome", "detail",
                                          "chain", "seq",     "hash", NULL};

static usf_status add_time(json_t *filter, const char *name, const char *text, usf_error *err)
{
    int64_t time_us = 0;
    if (!text)
        return USF_OK;
    USF_OWNED(char) *whole = NULL;
    USF_TRY(usf_format(&whole, err, "%s%s", text,
                       strlen(text) == strlen("YYYY-MM-DD") ? "T00:00:00Z" : ""));
    USF_TRY(usf_within(usf_time_parse_us(whole, &time_us, err), err, "%s", name));
    return usf_json_set(filter, name, json_string(usf_time_format_us(time_us).text), err);
}

/* Checks the filter, and gives it as an export's header has it. */
static usf_status read_filter(const vcm_audit_query *query, json_t **out, usf_error *err)
{
    const unisuf_audit_filter *filter = &query->filter;
    usf_vin vin = {0};
    usf_name key = {0};
    usf_id round = {0};
    if (filter->vin)
        USF_TRY(usf_vin_parse(filter->vin, &vin, err));
    if (filter->key)
        USF_TRY(usf_within(usf_name_parse(filter->key, &key, err), err, "the key"));
    if (query->part)
        USF_TRY(usf_within(usf_name_parse(query->part, &(usf_name){0}, err), err, "the part"));
    if (filter->round)
        USF_TRY(usf_within(usf_id_parse(filter->round, &round, err), err, "the round"));
    USF_TRY(usf_json_keep(
        out,
        json_pack("{ss* ss* ss* ss*}", "vin", filter->vin ? vin.text : NULL, "key", filter->key,
                  "round", filter->round ? usf_id_hex(&round).text : NULL, "part", query->part),
        err));
    USF_TRY(add_time(*out, "since", filter->since, err));
    return add_time(*out, "until", filter->until, err);
}

static usf_status add_line(usf_buf *lines, const json_t *value, usf_error *err)
{
    USF_TRY(value ? usf_json_dump(value, lines, err) : usf_fail_memory(err));
    return usf_buf_append(lines, usf_view_text("\n"), err);
}

/* A verifier expects a full export to hold every row that a checkpoint from before the export's
 * time seals. Those times are whole seconds, so the export starts just as a second begins. */
static usf_time wait_for_next_second(void)
{
    usf_time next = usf_time_now() + 1;
    usf_sleep_ms((next * 1000000 - usf_time_now_us()) / 1000 + 1);
    return next;
}

static usf_status copy_records(vcm *self, const vcm_audit_query *query, audit_source *source,
                               usf_buf *lines, usf_sink out, json_t **counts, usf_error *err)
{
    bool only_rows = query->filter.key || query->part || query->as_csv;
    json_int_t records = 0;
    json_int_t rows = 0;
    USF_TRY(audit_source_next(source, err));
    while (source->record) {
        bool is_row = usf_trail_kind_of(source->record) == USF_TRAIL_ROW;
        if (is_row || !only_rows) {
            USF_TRY(query->as_csv ? usf_csv_add_row(lines, csv_columns, source->record, err)
                                  : add_line(lines, source->record, err));
            records++;
        }
        if (is_row && ++rows % AUDIT_PROGRESS_ROWS == 0)
            vcm_progress(self, "%lld rows exported", rows);
        if (lines->len >= WRITE_SIZE) {
            USF_TRY(out.write(out.context, usf_buf_view(lines), err));
            usf_buf_truncate(lines, 0);
        }
        USF_TRY(audit_source_next(source, err));
    }
    return usf_json_keep(counts, json_pack("{sI sI}", "records", records, "rows", rows), err);
}

static usf_status add_header(usf_buf *lines, json_t *filter, usf_error *err)
{
    usf_time time = json_object_size(filter) ? usf_time_now() : wait_for_next_second();
    USF_OWNED(json_t) *header = json_pack("{ss ss sO}", "type", USF_EXPORT_FORMAT, "time",
                                          usf_time_format(time).text, "filter", filter);
    return add_line(lines, header, err);
}

static usf_status add_closing_line(usf_buf *lines, const json_t *counts, usf_error *err)
{
    USF_OWNED(json_t) *end = json_pack("{ss sO}", "type", USF_EXPORT_END_FORMAT, "records",
                                       json_object_get(counts, "records"));
    return add_line(lines, end, err);
}

usf_status vcm_audit_export(vcm *self, const vcm_audit_query *query, usf_sink out, json_t **result,
                            usf_error *err)
{
    USF_OWNED(json_t) *wanted = NULL;
    USF_OWNED(audit_source) source = {0};
    USF_TRY(read_filter(query, &wanted, err));
    USF_TRY(audit_source_from_cms(self, wanted, &source, err));

    USF_OWNED(usf_buf) lines = {0};
    USF_OWNED(json_t) *counts = NULL;
    USF_TRY(query->as_csv ? usf_csv_add_heading(&lines, csv_columns, err)
                          : add_header(&lines, wanted, err));
    USF_TRY(copy_records(self, query, &source, &lines, out, &counts, err));
    if (!query->as_csv)
        USF_TRY(add_closing_line(&lines, counts, err));
    USF_TRY(out.write(out.context, usf_buf_view(&lines), err));
    if (json_object_size(wanted) && json_integer_value(json_object_get(counts, "rows")) == 0)
        vcm_warn(self, counts, "no row of the trail matches the filter; check its names and times");
    *result = USF_TAKE(counts);
    return USF_OK;
}

usf_status vcm_audit_export_file(vcm *self, const vcm_audit_query *query, const char *path,
                                 json_t **result, usf_error *err)
{
    USF_OWNED(usf_output) *output = NULL;
    USF_OWNED(json_t) *counts = NULL;
    USF_TRY(vcm_output_open(self, path, NULL, 0640, &output, err));
    USF_TRY(vcm_audit_export(self, query, usf_output_sink(output), &counts, err));
    USF_TRY(usf_output_commit(output, USF_REPLACE, err));
    *result = USF_TAKE(counts);
    return USF_OK;
}
