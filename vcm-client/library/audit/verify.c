/* Merges the database or an export with archives and logs, and has each record judged. */
#include "audit/checker.h"
#include "audit/source.h"

#include <string.h>

/* The logs come last, so that of equal records theirs is judged last. */
typedef struct {
    audit_source *items;
    size_t count;
} sources;

static void sources_cleanup(sources *self)
{
    for (size_t i = 0; self->items && i < self->count; i++)
        audit_source_cleanup(&self->items[i]);
    free(self->items);
}

static usf_status open_export(const char *path, bool archive, audit_source *out, usf_error *err)
{
    USF_TRY(audit_source_from_export(path, out, err));
    const json_t *filter = json_object_get(out->header, "filter");
    size_t bounds = json_object_get(filter, "since") != NULL;
    bounds += json_object_get(filter, "until") != NULL;
    if (json_object_size(filter) == (archive ? bounds : 0))
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, "partial-export", "%s holds only the rows that fit a filter",
                  path);
    return usf_hint(err, "verify a full export; one that is only by time can be an --archive");
}

/* A later archive would name heads that the export has not reached. */
static usf_status open_archive(const char *path, usf_time before, audit_source *out, usf_error *err)
{
    usf_time made = 0;
    USF_TRY(open_export(path, true, out, err));
    USF_TRY(usf_within(usf_json_time(out->header, "time", &made, err), err, "%s", path));
    if (made >= before)
        return usf_fail(err, USF_MALFORMED, "usage",
                        "%s was made after the export, which does not need it", path);
    return USF_OK;
}

static usf_status open_sources(vcm *self, const char *path, const unisuf_audit_evidence *evidence,
                               sources *out, usf_time *as_of, int64_t *later, usf_error *err)
{
    size_t archives = 0;
    while (evidence->archives && evidence->archives[archives])
        archives++;
    out->count = archives + 2;
    USF_TRY(usf_new(&out->items, out->count, err));
    *as_of = usf_time_now();
    if (path) {
        USF_TRY(open_export(path, false, &out->items[0], err));
        USF_TRY(
            usf_within(usf_json_time(out->items[0].header, "time", as_of, err), err, "%s", path));
    } else {
        USF_TRY(audit_source_from_cms(self, NULL, &out->items[0], err));
    }
    usf_time end = path ? *as_of : INT64_MAX;
    for (size_t i = 0; i < archives; i++)
        USF_TRY(open_archive(evidence->archives[i], end, &out->items[1 + i], err));
    /* The logs are read before the database, which therefore has all that they seal. */
    USF_TRY(
        audit_source_from_logs(evidence->checkpoints, end, later, &out->items[archives + 1], err));
    for (size_t i = 0; i < out->count; i++)
        USF_TRY(audit_source_next(&out->items[i], err));
    return USF_OK;
}

/* Takes the first record of all, and its copies in other sources. `from` is NULL at the end. */
static usf_status take_first(sources *all, json_t **out, const audit_source **from, usf_error *err)
{
    audit_source *first = NULL;
    for (audit_source *at = all->items; at < all->items + all->count; at++)
        if (at->record && (!first || usf_trail_compare(at->record, first->record) < 0))
            first = at;
    *from = first;
    *out = first ? json_incref(first->record) : NULL;
    for (audit_source *at = first; at && at < all->items + all->count; at++)
        if (at == first || json_equal(at->record, *out))
            USF_TRY(audit_source_next(at, err));
    return USF_OK;
}

static usf_status judge_all(audit_judge *judge, sources *all, vcm_reporter progress, usf_error *err)
{
    for (json_int_t reported = 0;;) {
        USF_OWNED(json_t) *record = NULL;
        const audit_source *from = NULL;
        USF_TRY(take_first(all, &record, &from, err));
        if (!from)
            break;
        USF_TRY(audit_judge_record(judge, record, from == &all->items[all->count - 1], err));
        if (progress.report && judge->rows == reported + AUDIT_PROGRESS_ROWS) {
            char line[64];
            snprintf(line, sizeof line, "%lld rows checked", reported = judge->rows);
            progress.report(progress.context, line);
        }
    }
    USF_TRY(audit_judge_end_chain(judge, err));
    for (size_t i = 0; i < all->count; i++)
        if (all->items[i].header && !all->items[i].whole)
            USF_TRY(audit_judge_find(judge, "bad-export", err,
                                     "%s has no closing line, or not the lines that it counts",
                                     all->items[i].path));
    if (!judge->chains && !judge->finding_count)
        return audit_judge_find(
            judge, "chain-removed", err,
            "there is no chain, not even that of the CMS which served the trail");
    return USF_OK;
}

static usf_status add_message(json_t *finding, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    const char *kind = usf_json_peek(finding, "kind");
    const char *service = usf_json_peek(finding, "service");
    long long first = usf_trail_seq(finding);
    long long last = json_integer_value(json_object_get(finding, "last"));
    if (json_object_get(finding, "chain"))
        USF_TRY(usf_buf_printf(&text, err, "%s%schain %s: ", service, *service ? " " : "",
                               usf_json_peek(finding, "chain")));
    if (first != last && strcmp(kind, "changed") == 0)
        USF_TRY(usf_buf_printf(&text, err, "at least one of rows %lld to %lld was changed: ", first,
                               last));
    else if (first != last)
        USF_TRY(usf_buf_printf(&text, err, "rows %lld to %lld were %s: ", first, last, kind));
    else if (json_object_get(finding, "seq"))
        USF_TRY(usf_buf_printf(&text, err, "row %lld was %s: ", first, kind));
    USF_TRY(usf_buf_printf(&text, err, "%s", usf_json_peek(finding, "cause")));
    json_object_del(finding, "cause");
    return usf_json_set(finding, "message", json_string(usf_buf_text(&text)), err);
}

static usf_status give_verdict(const audit_judge *judge, usf_error *err)
{
    const json_t *first = json_array_get(judge->findings, 0);
    if (!first)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "trail-tampered", "the audit trail was tampered with: %s",
                  usf_json_peek(first, "message"));
    if (usf_trail_seq(first) == 1 && strcmp(usf_json_peek(first, "kind"), "removed") == 0)
        return usf_hint(err, "if old months were archived, give each file with --archive");
    return usf_failure(err);
}

usf_status vcm_audit_verify(vcm *self, const char *path, const unisuf_audit_evidence *evidence,
                            vcm_reporter progress, json_t **result, usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_OWNED(sources) all = {0};
    usf_time as_of = 0;
    int64_t later = 0;
    USF_TRY(audit_load_trust(self, evidence, &trust, err));
    USF_TRY(open_sources(self, path, evidence, &all, &as_of, &later, err));

    USF_OWNED(audit_judge) judge = {trust, json_array(), json_array()};
    USF_TRY(judge_all(&judge, &all, progress, err));
    for (size_t i = 0; i < json_array_size(judge.findings); i++)
        USF_TRY(add_message(json_array_get(judge.findings, i), err));
    USF_TRY(usf_json_keep(
        result,
        json_pack("{sb ss sI sI sI sI sI sO sI sO}", "intact", !judge.finding_count, "as_of",
                  usf_time_format(as_of).text, "chains", judge.chains, "rows", judge.rows,
                  "checkpoints", judge.checkpoints, "later_checkpoints", (json_int_t)later,
                  "unsealed_rows", judge.unsealed_rows, "unsealed", judge.unsealed, "finding_count",
                  judge.finding_count, "findings", judge.findings),
        err));
    return give_verdict(&judge, err);
}
