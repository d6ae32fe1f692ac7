#include "audit/rows.h"
#include "audit/checker.h"
#include "audit/signatures.h"
#include "audit/source.h"

#include "base/text.h"

#include <string.h>

usf_status audit_find_rows(vcm *self, json_t *filter, const char *steps, const char *outcome,
                           json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_OWNED(audit_source) source = {0};
    USF_TRY(usf_json_keep(&owned, filter, err));
    USF_TRY(audit_source_from_cms(self, owned, &source, err));
    USF_TRY(audit_source_next(&source, err));
    while (source.record && json_array_size(out) < AUDIT_MAX_FOUND) {
        if (usf_text_has_word(steps, usf_json_peek(source.record, "step")) &&
            strcmp(usf_json_peek(source.record, "outcome"), outcome) == 0)
            USF_TRY(usf_json_push(out, json_incref(source.record), err));
        USF_TRY(audit_source_next(&source, err));
    }
    return USF_OK;
}

/* Follows the chain from the row before this one to the next checkpoint. */
static usf_status check_up_to_checkpoint(audit_checker *checker, audit_source *source,
                                         const json_t *row, bool *seen, usf_error *err)
{
    int64_t seq = usf_trail_seq(row);
    USF_TRY(audit_source_next(source, err));
    while (source->record && checker->chain.sealed < seq && !checker->finding_count) {
        usf_trail_kind kind = usf_trail_kind_of(source->record);
        if (kind == USF_TRAIL_CHAIN || usf_trail_seq(source->record) >= seq) {
            USF_TRY(audit_check_record(checker, source->record, false, err));
        } else {
            checker->chain.at.seq = checker->chain.sealed = seq - 1;
            (void)usf_json_digest(source->record, "hash", &checker->chain.at.hash, err);
        }
        *seen |= json_equal(source->record, row);
        USF_TRY(audit_source_next(source, err));
    }
    return USF_OK;
}

static usf_status check_seal(vcm *self, const usf_trust *trust, json_t *row, usf_error *err)
{
    USF_OWNED(audit_checker) checker = {trust, json_array(), json_array()};
    USF_OWNED(audit_source) source = {0};
    int64_t seq = usf_trail_seq(row);
    usf_id chain;
    bool seen = false;
    if (seq > 0 && usf_json_id(row, "chain", &chain, err) == USF_OK) {
        USF_TRY(audit_source_from_chain(self, &chain, seq - 1, &source, err));
        USF_TRY(check_up_to_checkpoint(&checker, &source, row, &seen, err));
    }
    /* If the rows before this one were archived, the checker finds them missing from row 1 on. The
     * row is then not shown to be sealed, but that is no sign of tampering. */
    bool archived = usf_trail_seq(json_array_get(checker.findings, 0)) == 1 && seq > 1;
    if (!seen || (checker.finding_count && !archived)) {
        usf_error_set(err, USF_REJECTED, "trail-tampered",
                      "the audit trail has a row for this file, but chain %s does not bear it out",
                      usf_json_peek(row, "chain"));
        return usf_hint(err, "unisuf-vcm audit verify");
    }
    json_object_del(row, "type");
    return usf_json_set(row, "sealed", json_boolean(checker.chain.sealed >= seq), err);
}

usf_status audit_check_seals(vcm *self, const json_t *rows, usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(audit_load_trust(self, &(unisuf_audit_evidence){0}, &trust, err));
    for (size_t i = 0; i < json_array_size(rows); i++)
        USF_TRY(check_seal(self, trust, json_array_get(rows, i), err));
    return USF_OK;
}
