/* After a fault, the checker takes up the chain again from the hash that the faulty row has. So one
 * forgery gives one finding, and does not hide the next. */
#include "audit/checker.h"
#include "audit/findings.h"
#include "audit/signatures.h"

#include "base/text.h"

#include <string.h>

static void forget_chain(audit_checker *self)
{
    json_decref(self->chain.entry);
    json_decref(self->chain.last_finding);
    json_decref(self->chain.misfit_row);
    usf_certs_cleanup(&self->chain.certificates);
    self->chain = (audit_chain){0};
    self->reading = false;
}

void audit_checker_cleanup(audit_checker *self)
{
    forget_chain(self);
    json_decref(self->findings);
    json_decref(self->unsealed);
}

/* Whether the row's hash is right for the place after `before`, whatever number the row claims.
 * `out` is that place. */
static bool follows(const audit_place *before, const json_t *row, audit_place *out)
{
    usf_error ignored;
    *out = (audit_place){before->seq + 1, before->hash};
    return usf_trail_follow(&out->hash, row, out->seq, &ignored) == USF_OK;
}

/* If this row belongs where the last finding began, then the genuine row was neither changed nor
 * removed. The finding is corrected: to "added" if a foreign row had taken that place, and
 * otherwise to "moved". */
static usf_status correct_last_finding(audit_chain *chain, const json_t *row, bool *explained,
                                       usf_error *err)
{
    audit_place right, after;
    *explained = chain->last_finding &&
                 usf_trail_seq(chain->last_finding) == chain->before_finding.seq + 1 &&
                 follows(&chain->before_finding, row, &right);
    if (!*explained)
        return USF_OK;
    bool added = chain->misfit_row && chain->at.seq == right.seq &&
                 !follows(&right, chain->misfit_row, &after);
    USF_OWNED(json_t) *finding = USF_TAKE(chain->last_finding);
    USF_OWNED(json_t) *better = json_pack(
        "{ss sI ss}", "kind", added ? "added" : "moved", "last", (json_int_t)right.seq, "cause",
        added ? "the true row follows it" : "it comes later in the chain than it should");
    return json_object_update(finding, better) == 0 ? USF_OK : usf_fail_memory(err);
}

/* For a row with the wrong number or the wrong hash. */
static usf_status check_faulty_row(audit_checker *self, json_t *row, usf_error *err)
{
    audit_chain *chain = &self->chain;
    int64_t seq = usf_trail_seq(row);
    bool explained = false;
    USF_TRY(correct_last_finding(chain, row, &explained, err));
    if (seq <= chain->at.seq || seq > USF_VERSION_MAX) {
        chain->broken |= seq == chain->at.seq;
        return explained
                   ? USF_OK
                   : audit_add_row_finding(self, "added", seq, seq,
                                           "its number is taken, or is not one that a row can have",
                                           err);
    }
    if (seq > chain->at.seq + 1) {
        USF_TRY(audit_add_missing_rows(self, seq - 1, "a later row follows the gap", err));
    } else if (!chain->broken && !explained) {
        USF_TRY(audit_add_row_finding(self, "changed", seq, seq, "it does not give its hash", err));
        chain->misfit_row = json_incref(row);
    }
    chain->broken = seq == chain->at.seq + 1;
    chain->at.seq = seq;
    usf_error ignored;
    (void)usf_json_digest(row, "hash", &chain->at.hash, &ignored);
    return USF_OK;
}

static usf_status check_row(audit_checker *self, json_t *row, usf_error *err)
{
    audit_chain *chain = &self->chain;
    int64_t seq = usf_trail_seq(row);
    if (chain->ended && seq > chain->at.seq && seq <= USF_VERSION_MAX) {
        if (!audit_extend_finding(chain, "added", seq))
            USF_TRY(audit_add_row_finding(self, "added", seq, seq,
                                          "the chain's final checkpoint is earlier", err));
        chain->at.seq = seq;
        return USF_OK;
    }
    if (chain->at.seq == chain->sealed)
        usf_text_copy(chain->unsealed_since.text, sizeof(usf_time_text),
                      usf_json_peek(row, "time"));
    usf_text_copy(chain->unsealed_until.text, sizeof(usf_time_text), usf_json_peek(row, "time"));
    audit_place next;
    if (seq != chain->at.seq + 1 || !follows(&chain->at, row, &next))
        return check_faulty_row(self, row, err);
    chain->at = next;
    chain->broken = false;
    chain->started |= seq == 1 && strcmp(usf_json_peek(row, "step"), "start") == 0;
    if (!json_equal(json_object_get(row, "service"), json_object_get(chain->entry, "service")))
        return audit_add_row_finding(self, "added", seq, seq,
                                     "it names another service than its chain", err);
    return USF_OK;
}

/* For rows that agree with each other, but not with the hash of a checkpoint or of the chain's
 * head. Any row since the last good checkpoint may be the changed one. An earlier finding among
 * them explains it already. */
static usf_status add_rewritten_rows(audit_checker *self, const char *cause, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    int64_t first = chain->sealed < chain->at.seq ? chain->sealed + 1 : chain->at.seq;
    return chain->faulted
               ? USF_OK
               : audit_add_row_finding(self, "changed", first, chain->at.seq, cause, err);
}

static usf_status check_checkpoint(audit_checker *self, const json_t *record, usf_error *err)
{
    audit_chain *chain = &self->chain;
    usf_checkpoint point;
    usf_error cause;
    if (!chain->key)
        return USF_OK;
    if (audit_verify_checkpoint(record, chain->entry, chain->key, &point, &cause) != USF_OK)
        return audit_add_finding(self, "bad-checkpoint", err, "the checkpoint of row %lld: %s",
                                 (long long)usf_trail_seq(record), cause.message);
    self->checkpoints++;
    if (point.seq < chain->at.seq)
        return chain->faulted
                   ? USF_OK
                   : audit_add_row_finding(self, "moved", point.seq + 1, chain->at.seq,
                                           "the checkpoint of an earlier row follows", err);
    chain->ended |= point.final;
    if (point.seq > chain->at.seq) {
        USF_TRY(
            audit_add_missing_rows(self, point.seq, "a checkpoint seals what is not there", err));
        chain->at = (audit_place){point.seq, point.hash};
    }
    if (!usf_digest_equal(&point.hash, &chain->at.hash))
        return add_rewritten_rows(self, "the hashes were computed anew, and are not those sealed",
                                  err);
    chain->sealed = point.seq;
    chain->faulted = false;
    return USF_OK;
}

/* Each archive repeats a chain's entry, with the head that the chain had when the archive was made.
 * The furthest head is kept, and all else must be the same. */
static usf_status check_repeated_entry(audit_checker *self, json_t *entry, usf_error *err)
{
    static const char *const fixed[] = {"format", "service", "opened", "certificates", "signature"};
    audit_chain *chain = &self->chain;
    for (size_t i = 0; i < USF_COUNT(fixed); i++)
        if (strcmp(usf_json_peek(entry, fixed[i]), usf_json_peek(chain->entry, fixed[i])) != 0)
            return audit_add_finding(self, "bad-chain", err, "its entries differ in \"%s\"",
                                     fixed[i]);
    if (usf_trail_seq(entry) > usf_trail_seq(chain->entry)) {
        json_decref(chain->entry);
        chain->entry = json_incref(entry);
    }
    return USF_OK;
}

static usf_status check_entry(audit_checker *self, json_t *entry, usf_error *err)
{
    audit_chain *chain = &self->chain;
    if (chain->entry)
        return check_repeated_entry(self, entry, err);
    self->chains++;
    chain->entry = json_incref(entry);
    usf_error cause;
    usf_id id = {0};
    (void)usf_id_parse(chain->id, &id, &cause);
    USF_TRY(usf_trail_genesis(&id, usf_json_peek(entry, "service"), &chain->at.hash, err));
    if (audit_verify_opening(entry, self->trust, &chain->certificates, &chain->key, &cause) !=
        USF_OK)
        return audit_add_finding(self, "bad-chain", err, "no audit key vouches for the chain: %s",
                                 cause.message);
    return USF_OK;
}

/* Compares the chain's last row with the head that its entry names. */
static usf_status check_head(audit_checker *self, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    int64_t head = usf_trail_seq(chain->entry);
    if (head > chain->at.seq)
        return audit_add_missing_rows(self, head, "the chain's entry names a later head", err);
    if (chain->faulted)
        return USF_OK;
    if (head < chain->sealed)
        return chain->last_finding
                   ? USF_OK
                   : audit_add_finding(self, "bad-chain", err,
                                       "its entry's head is before its last checkpoint");
    if (head < chain->at.seq)
        return audit_add_row_finding(self, "added", head + 1, chain->at.seq,
                                     "the chain's entry names an earlier head", err);
    if (head &&
        strcmp(usf_json_peek(chain->entry, "hash"), usf_digest_hex(&chain->at.hash).text) != 0)
        return add_rewritten_rows(self, "the chain's entry has another hash", err);
    /* A service seals its `start` row before it takes a request, so a chain with a second row must
     * have a checkpoint. */
    if (chain->key && chain->started && !chain->sealed && head > 1)
        return audit_add_finding(self, "checkpoints-removed", err, "its checkpoints were removed");
    return USF_OK;
}

usf_status audit_end_chain(audit_checker *self, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    if (chain->entry && !chain->unknown)
        USF_TRY(check_head(self, err));
    if (chain->key && !chain->ended && !chain->faulted && chain->at.seq > chain->sealed)
        USF_TRY(audit_add_unsealed_rows(self, err));
    forget_chain(self);
    return USF_OK;
}

/* For the first record of a chain that has no entry. */
static usf_status check_orphan(audit_checker *self, const json_t *record, bool from_log,
                               usf_error *err)
{
    self->chain.unknown = true;
    if (from_log)
        return audit_add_finding(
            self, "chain-removed", err,
            "the whole chain was removed: a checkpoint of the %s seals its row %lld",
            usf_json_peek(record, "service"), (long long)usf_trail_seq(record));
    return audit_add_row_finding(self, "added", usf_trail_seq(record), usf_trail_seq(record),
                                 "its chain has no entry, so no audit key vouches for it", err);
}

usf_status audit_check_record(audit_checker *self, json_t *record, bool from_log, usf_error *err)
{
    audit_chain *chain = &self->chain;
    const char *id = usf_json_peek(record, "chain");
    usf_trail_kind kind = usf_trail_kind_of(record);
    int order = self->reading ? strncmp(id, chain->id, sizeof chain->id - 1) : 1;
    self->rows += kind == USF_TRAIL_ROW;
    if (order != 0) {
        USF_TRY(audit_end_chain(self, err));
        usf_text_copy(chain->id, sizeof chain->id, id);
        self->reading = true;
    }
    if (kind == USF_TRAIL_CHAIN) {
        if (order < 0)
            USF_TRY(
                audit_add_finding(self, "bad-chain", err, "it is out of order, or there twice"));
        return check_entry(self, record, err);
    }
    if (chain->unknown)
        return USF_OK;
    if (!chain->entry)
        return check_orphan(self, record, from_log, err);
    return kind == USF_TRAIL_ROW ? check_row(self, record, err)
                                 : check_checkpoint(self, record, err);
}
