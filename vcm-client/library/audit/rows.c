#include "audit/rows.h"
#include "audit/checker.h"
#include "audit/signatures.h"
#include "audit/source.h"

#include "base/text.h"

#include <string.h>

/* A genuine row about another file would pass every later check. */
static usf_status require_fit(const json_t *row, const json_t *filter, usf_error *err)
{
    static const char *const members[] = {"vin", "round", "digest"};
    for (size_t i = 0; i < USF_COUNT(members); i++) {
        const json_t *wanted = json_object_get(filter, members[i]);
        if (wanted && !json_equal(wanted, json_object_get(row, members[i])))
            return usf_fail(err, USF_REJECTED, "trail-tampered",
                            "the CMS was asked for the rows of the %s %s, and gave another",
                            members[i], json_string_value(wanted));
    }
    return USF_OK;
}

usf_status audit_find_rows(vcm *self, json_t *filter, const char *steps, const char *outcome,
                           json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_OWNED(audit_source) source = {0};
    USF_TRY(usf_json_keep(&owned, filter, err));
    USF_TRY(audit_source_from_cms(self, owned, &source, err));
    USF_TRY(audit_source_next(&source, err));
    while (source.record && json_array_size(out) < AUDIT_MAX_FOUND) {
        USF_TRY(require_fit(source.record, owned, err));
        if (usf_text_has_word(steps, usf_json_peek(source.record, "step")) &&
            strcmp(usf_json_peek(source.record, "outcome"), outcome) == 0)
            USF_TRY(usf_json_push(out, json_incref(source.record), err));
        USF_TRY(audit_source_next(&source, err));
    }
    return USF_OK;
}

void audit_keep_rows_of(json_t *rows, const char *services)
{
    for (size_t i = json_array_size(rows); i-- > 0;)
        if (!usf_text_has_word(services, usf_json_peek(json_array_get(rows, i), "service")))
            json_array_remove(rows, i);
}

bool audit_row_follows(const json_t *row, const json_t *earlier)
{
    return strcmp(usf_json_peek(row, "chain"), usf_json_peek(earlier, "chain")) == 0 &&
           usf_trail_seq(row) > 1 && usf_trail_seq(row) - 1 == usf_trail_seq(earlier);
}

/* Some of `rows` that follow each other in one chain, and so are checked in one pass. */
typedef struct {
    const json_t *rows;
    audit_row_test *continues; /* May be NULL. */
    size_t first;
    size_t end;
} run;

/* Follows the chain from the row before the run to the checkpoint after it. `next` becomes the
 * first of the run's rows that the chain did not have.
 *
 * The hash of the row before is taken on trust, since the checkpoint vouches for all that was
 * hashed after it. That holds only because the source keeps the order: no such row comes later. */
static usf_status check_up_to_checkpoint(audit_checker *checker, audit_source *source, run part,
                                         size_t *next, usf_error *err)
{
    int64_t seq = usf_trail_seq(json_array_get(part.rows, part.first));
    int64_t last = usf_trail_seq(json_array_get(part.rows, part.end - 1));
    USF_TRY(audit_source_next(source, err));
    while (source->record && checker->chain.sealed < last && !checker->finding_count) {
        usf_trail_kind kind = usf_trail_kind_of(source->record);
        if (kind == USF_TRAIL_CHAIN || usf_trail_seq(source->record) >= seq) {
            USF_TRY(audit_check_record(checker, source->record, false, err));
        } else {
            checker->chain.at.seq = checker->chain.sealed = seq - 1;
            (void)usf_json_digest(source->record, "hash", &checker->chain.at.hash, err);
        }
        /* Only a row's members are all hashed. Any other record could carry a forged row's too. */
        if (kind == USF_TRAIL_ROW && *next < part.end)
            *next += json_equal(source->record, json_array_get(part.rows, *next)) != 0;
        else if (kind == USF_TRAIL_ROW && part.continues &&
                 usf_trail_seq(source->record) - 1 == last && part.continues(source->record))
            return audit_fail_tampered(source->only.text, err);
        USF_TRY(audit_source_next(source, err));
    }
    return USF_OK;
}

static usf_status check_run(vcm *self, const usf_trust *trust, run part, usf_error *err)
{
    USF_OWNED(audit_checker) checker = {trust, json_array(), json_array()};
    USF_OWNED(audit_source) source = {0};
    const json_t *first = json_array_get(part.rows, part.first);
    int64_t seq = usf_trail_seq(first);
    usf_id chain;
    size_t next = part.first;
    if (seq > 0 && usf_json_id(first, "chain", &chain, err) == USF_OK) {
        USF_TRY(audit_source_from_chain(self, &chain, seq - 1, &source, err));
        USF_TRY(check_up_to_checkpoint(&checker, &source, part, &next, err));
    }
    /* If the rows before these were archived, the checker finds them missing from row 1 on, and
     * stops. The run is then not shown to be sealed, but that is no sign of tampering. */
    bool archived = usf_trail_seq(json_array_get(checker.findings, 0)) == 1 && seq > 1;
    if (archived ? next == part.first : next < part.end || checker.finding_count)
        return audit_fail_tampered(usf_json_peek(first, "chain"), err);
    for (size_t i = part.first; i < part.end; i++) {
        json_t *row = json_array_get(part.rows, i);
        json_object_del(row, "type");
        USF_TRY(usf_json_set(row, "sealed",
                             json_boolean(!archived && checker.chain.sealed >= usf_trail_seq(row)),
                             err));
    }
    return USF_OK;
}

static usf_status check_runs(vcm *self, const json_t *rows, audit_row_test *continues,
                             usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(audit_load_trust(self, &(unisuf_audit_evidence){0}, &trust, err));
    for (run part = {rows, continues}; part.end < json_array_size(rows); part.first = part.end) {
        do
            part.end++;
        while (
            audit_row_follows(json_array_get(rows, part.end), json_array_get(rows, part.end - 1)));
        USF_TRY(check_run(self, trust, part, err));
    }
    return USF_OK;
}

usf_status audit_check_seals(vcm *self, const json_t *rows, usf_error *err)
{
    return check_runs(self, rows, NULL, err);
}

usf_status audit_add_entry(vcm *self, json_t *facts, json_t *rows, json_t *out, usf_error *err)
{
    return audit_add_whole_run(self, facts, rows, NULL, out, err);
}

usf_status audit_add_whole_run(vcm *self, json_t *facts, json_t *rows, audit_row_test *continues,
                               json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *entry = NULL;
    USF_TRY(usf_json_keep(&entry, facts, err));
    USF_TRY(check_runs(self, rows, continues, err));
    bool sealed = true;
    for (size_t i = 0; i < json_array_size(rows); i++)
        sealed &= json_is_true(json_object_get(json_array_get(rows, i), "sealed"));
    const json_t *first = json_array_get(rows, 0);
    if (json_object_update_new(
            entry, json_pack("{ss ss ss sb sO}", "time", usf_json_peek(first, "time"), "role",
                             usf_json_peek(first, "role"), "caller", usf_json_peek(first, "caller"),
                             "sealed", sealed, "rows", rows)) != 0)
        return usf_fail_memory(err);
    return usf_json_push(out, USF_TAKE(entry), err);
}

bool audit_is_same_release(const json_t *a, const json_t *b)
{
    return json_equal(json_object_get(a, "part"), json_object_get(b, "part")) &&
           json_equal(json_object_get(a, "version"), json_object_get(b, "version"));
}
