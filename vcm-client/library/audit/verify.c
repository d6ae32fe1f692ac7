/* `audit verify`: merges the database or an export with the archives and the logs, and gives each
 * record to the checker. */
#include "audit/findings.h"
#include "audit/signatures.h"
#include "audit/source.h"

#include <string.h>

/* The database or the export, then the archives, then the logs. The logs are last so that a
 * checkpoint counts as being from a log only if no other source has it. */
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

/* An archive that is newer than the export would name heads that the export has not reached, and
 * those rows would seem removed. */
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
    /* The logs are read before the database is. Otherwise they could seal rows that were written
     * after the database was read, which would seem removed. */
    USF_TRY(
        audit_source_from_logs(evidence->checkpoints, end, later, &out->items[archives + 1], err));
    for (size_t i = 0; i < out->count; i++)
        USF_TRY(audit_source_next(&out->items[i], err));
    return USF_OK;
}

/* Takes the record that sorts first among all sources, and skips its copies in the others. The
 * caller frees `out`. `from` is NULL at the end. */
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

static usf_status check_all(audit_checker *checker, sources *all, vcm_reporter progress,
                            usf_error *err)
{
    for (json_int_t reported = 0;;) {
        USF_OWNED(json_t) *record = NULL;
        const audit_source *from = NULL;
        USF_TRY(take_first(all, &record, &from, err));
        if (!from)
            break;
        USF_TRY(audit_check_record(checker, record, from == &all->items[all->count - 1], err));
        if (progress.report && checker->rows == reported + AUDIT_PROGRESS_ROWS) {
            char line[64];
            snprintf(line, sizeof line, "%lld rows checked", reported = checker->rows);
            progress.report(progress.context, line);
        }
    }
    USF_TRY(audit_end_chain(checker, err));
    for (size_t i = 0; i < all->count; i++)
        if (all->items[i].header && !all->items[i].whole)
            USF_TRY(audit_add_finding(checker, "bad-export", err,
                                      "%s has no closing line, or not the lines that it counts",
                                      all->items[i].path));
    if (!checker->chains && !checker->finding_count)
        return audit_add_finding(
            checker, "chain-removed", err,
            "there is no chain, not even that of the CMS which served the trail");
    return USF_OK;
}

static usf_status fail_if_tampered(const audit_checker *checker, usf_error *err)
{
    const json_t *first = json_array_get(checker->findings, 0);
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

    USF_OWNED(audit_checker) checker = {trust, json_array(), json_array()};
    USF_TRY(check_all(&checker, &all, progress, err));
    for (size_t i = 0; i < json_array_size(checker.findings); i++)
        USF_TRY(audit_word_finding(json_array_get(checker.findings, i), err));
    USF_TRY(usf_json_keep(
        result,
        json_pack("{sb ss sI sI sI sI sI sO sI sO}", "intact", !checker.finding_count, "as_of",
                  usf_time_format(as_of).text, "chains", checker.chains, "rows", checker.rows,
                  "checkpoints", checker.checkpoints, "later_checkpoints", (json_int_t)later,
                  "unsealed_rows", checker.unsealed_rows, "unsealed", checker.unsealed,
                  "finding_count", checker.finding_count, "findings", checker.findings),
        err));
    return fail_if_tampered(&checker, err);
}
