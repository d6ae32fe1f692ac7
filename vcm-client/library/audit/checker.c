/* After a fault the judge takes up the chain again from the stored hash, so one forgery gives one
 * finding and does not hide the next. */
#include "audit/checker.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static void forget_chain(audit_judge *self)
{
    json_decref(self->chain.entry);
    json_decref(self->chain.suspect);
    json_decref(self->chain.intruder);
    usf_certs_cleanup(&self->chain.certificates);
    self->chain = (audit_chain){0};
    self->reading = false;
}

void audit_judge_cleanup(audit_judge *self)
{
    forget_chain(self);
    json_decref(self->findings);
    json_decref(self->unsealed);
}

/* Takes the reference to `facts`, and puts the chain's name before them. */
static usf_status list(const audit_judge *self, json_t *array, json_t *facts, json_t **out,
                       usf_error *err)
{
    USF_OWNED(json_t) *owned = facts;
    USF_OWNED(json_t) *item = json_object();
    const char *service = usf_json_peek(self->chain.entry, "service");
    if (self->reading)
        USF_TRY(usf_json_set(item, "chain", usf_json_safe_text(self->chain.id), err));
    if (*service)
        USF_TRY(usf_json_set(item, "service", usf_json_safe_text(service), err));
    if (json_object_update(item, owned) != 0)
        return usf_fail_memory(err);
    if (out)
        *out = json_incref(item);
    return json_array_size(array) < AUDIT_MAX_LISTED ? usf_json_push(array, USF_TAKE(item), err)
                                                     : USF_OK;
}

usf_status audit_judge_find(audit_judge *self, const char *kind, usf_error *err, const char *format,
                            ...)
{
    char cause[1200];
    va_list args;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    self->finding_count++;
    return list(self, self->findings,
                json_pack("{ss so}", "kind", kind, "cause", usf_json_safe_text(cause)), NULL, err);
}

static usf_status find_rows(audit_judge *self, const char *kind, int64_t first, int64_t last,
                            const char *cause, usf_error *err)
{
    audit_chain *chain = &self->chain;
    json_t_cleanup(&chain->suspect);
    json_t_cleanup(&chain->intruder);
    chain->before_suspect = chain->at;
    chain->faulted = true;
    self->finding_count++;
    return list(self, self->findings,
                json_pack("{ss sI sI ss}", "kind", kind, "seq", (json_int_t)first, "last",
                          (json_int_t)last, "cause", cause),
                &chain->suspect, err);
}

/* Whether the latest finding is of this kind and reaches the last row. If so, it is extended. */
static bool extend_suspect(audit_chain *chain, const char *kind, int64_t last)
{
    json_t *end = json_object_get(chain->suspect, "last");
    return strcmp(usf_json_peek(chain->suspect, "kind"), kind) == 0 &&
           json_integer_value(end) == chain->at.seq && json_integer_set(end, last) == 0;
}

static usf_status find_missing(audit_judge *self, int64_t last, const char *cause, usf_error *err)
{
    if (extend_suspect(&self->chain, "removed", last))
        return USF_OK;
    return find_rows(self, "removed", self->chain.at.seq + 1, last, cause, err);
}

static bool follows(const audit_place *before, const json_t *row, audit_place *out)
{
    usf_error ignored;
    *out = (audit_place){before->seq + 1, before->hash};
    return usf_trail_follow(&out->hash, row, out->seq, &ignored) == USF_OK;
}

/* If this is the row that belongs in the suspect's place, the finding gets its true name. */
static usf_status explain_suspect(audit_chain *chain, const json_t *row, bool *explained,
                                  usf_error *err)
{
    audit_place right, after;
    *explained = chain->suspect && usf_trail_seq(chain->suspect) == chain->before_suspect.seq + 1 &&
                 follows(&chain->before_suspect, row, &right);
    if (!*explained)
        return USF_OK;
    bool added =
        chain->intruder && chain->at.seq == right.seq && !follows(&right, chain->intruder, &after);
    USF_OWNED(json_t) *finding = USF_TAKE(chain->suspect);
    USF_OWNED(json_t) *better = json_pack(
        "{ss sI ss}", "kind", added ? "added" : "moved", "last", (json_int_t)right.seq, "cause",
        added ? "the true row follows it" : "it comes later in the chain than it should");
    return json_object_update(finding, better) == 0 ? USF_OK : usf_fail_memory(err);
}

static usf_status judge_stray_row(audit_judge *self, json_t *row, usf_error *err)
{
    audit_chain *chain = &self->chain;
    int64_t seq = usf_trail_seq(row);
    bool explained = false;
    USF_TRY(explain_suspect(chain, row, &explained, err));
    if (seq <= chain->at.seq || seq > USF_VERSION_MAX) {
        chain->broken |= seq == chain->at.seq;
        return explained ? USF_OK
                         : find_rows(self, "added", seq, seq,
                                     "its number is taken, or is not one that a row can have", err);
    }
    if (seq > chain->at.seq + 1) {
        USF_TRY(find_missing(self, seq - 1, "a later row follows the gap", err));
    } else if (!chain->broken && !explained) {
        USF_TRY(find_rows(self, "changed", seq, seq, "it does not give its hash", err));
        chain->intruder = json_incref(row);
    }
    chain->broken = seq == chain->at.seq + 1;
    chain->at.seq = seq;
    usf_error ignored;
    (void)usf_json_digest(row, "hash", &chain->at.hash, &ignored);
    return USF_OK;
}

static usf_status judge_row(audit_judge *self, json_t *row, usf_error *err)
{
    audit_chain *chain = &self->chain;
    int64_t seq = usf_trail_seq(row);
    if (chain->ended && seq > chain->at.seq && seq <= USF_VERSION_MAX) {
        if (!extend_suspect(chain, "added", seq))
            USF_TRY(
                find_rows(self, "added", seq, seq, "the chain's final checkpoint is earlier", err));
        chain->at.seq = seq;
        return USF_OK;
    }
    if (chain->at.seq == chain->sealed)
        usf_text_copy(chain->unsealed_since.text, sizeof(usf_time_text),
                      usf_json_peek(row, "time"));
    usf_text_copy(chain->unsealed_until.text, sizeof(usf_time_text), usf_json_peek(row, "time"));
    audit_place next;
    if (seq != chain->at.seq + 1 || !follows(&chain->at, row, &next))
        return judge_stray_row(self, row, err);
    chain->at = next;
    chain->broken = false;
    chain->started |= seq == 1 && strcmp(usf_json_peek(row, "step"), "start") == 0;
    if (!json_equal(json_object_get(row, "service"), json_object_get(chain->entry, "service")))
        return find_rows(self, "added", seq, seq, "it names another service than its chain", err);
    return USF_OK;
}

static usf_status find_rewritten(audit_judge *self, const char *cause, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    int64_t first = chain->sealed < chain->at.seq ? chain->sealed + 1 : chain->at.seq;
    return chain->faulted ? USF_OK : find_rows(self, "changed", first, chain->at.seq, cause, err);
}

static usf_status judge_checkpoint(audit_judge *self, const json_t *record, usf_error *err)
{
    audit_chain *chain = &self->chain;
    usf_checkpoint point;
    usf_error cause;
    if (!chain->key)
        return USF_OK;
    if (audit_check_checkpoint(record, chain->entry, chain->key, &point, &cause) != USF_OK)
        return audit_judge_find(self, "bad-checkpoint", err, "the checkpoint of row %lld: %s",
                                (long long)usf_trail_seq(record), cause.message);
    self->checkpoints++;
    if (point.seq < chain->at.seq)
        return chain->faulted ? USF_OK
                              : find_rows(self, "moved", point.seq + 1, chain->at.seq,
                                          "the checkpoint of an earlier row follows", err);
    chain->ended |= point.final;
    if (point.seq > chain->at.seq) {
        USF_TRY(find_missing(self, point.seq, "a checkpoint seals what is not there", err));
        chain->at = (audit_place){point.seq, point.hash};
    }
    if (!usf_digest_equal(&point.hash, &chain->at.hash))
        return find_rewritten(self, "the hashes were computed anew, and are not those sealed", err);
    chain->sealed = point.seq;
    chain->faulted = false;
    return USF_OK;
}

/* Archives repeat a chain's entry, with the head that it had in their day. */
static usf_status judge_entry_again(audit_judge *self, json_t *entry, usf_error *err)
{
    static const char *const fixed[] = {"format", "service", "opened", "certificates", "signature"};
    audit_chain *chain = &self->chain;
    for (size_t i = 0; i < USF_COUNT(fixed); i++)
        if (strcmp(usf_json_peek(entry, fixed[i]), usf_json_peek(chain->entry, fixed[i])) != 0)
            return audit_judge_find(self, "bad-chain", err, "its entries differ in \"%s\"",
                                    fixed[i]);
    if (usf_trail_seq(entry) > usf_trail_seq(chain->entry)) {
        json_decref(chain->entry);
        chain->entry = json_incref(entry);
    }
    return USF_OK;
}

static usf_status judge_entry(audit_judge *self, json_t *entry, usf_error *err)
{
    audit_chain *chain = &self->chain;
    if (chain->entry)
        return judge_entry_again(self, entry, err);
    self->chains++;
    chain->entry = json_incref(entry);
    usf_error cause;
    usf_id id = {0};
    (void)usf_id_parse(chain->id, &id, &cause);
    USF_TRY(usf_trail_genesis(&id, usf_json_peek(entry, "service"), &chain->at.hash, err));
    if (audit_check_entry(entry, self->trust, &chain->certificates, &chain->key, &cause) != USF_OK)
        return audit_judge_find(self, "bad-chain", err, "no audit key vouches for the chain: %s",
                                cause.message);
    return USF_OK;
}

static usf_status judge_head(audit_judge *self, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    int64_t head = usf_trail_seq(chain->entry);
    if (head > chain->at.seq)
        return find_missing(self, head, "the chain's entry names a later head", err);
    if (chain->faulted)
        return USF_OK;
    if (head < chain->sealed)
        return chain->suspect ? USF_OK
                              : audit_judge_find(self, "bad-chain", err,
                                                 "its entry's head is before its last checkpoint");
    if (head < chain->at.seq)
        return find_rows(self, "added", head + 1, chain->at.seq,
                         "the chain's entry names an earlier head", err);
    if (head &&
        strcmp(usf_json_peek(chain->entry, "hash"), usf_digest_hex(&chain->at.hash).text) != 0)
        return find_rewritten(self, "the chain's entry has another hash", err);
    /* A service seals its start before it takes a request. */
    if (chain->key && chain->started && !chain->sealed && head > 1)
        return audit_judge_find(self, "checkpoints-removed", err, "its checkpoints were removed");
    return USF_OK;
}

usf_status audit_judge_end_chain(audit_judge *self, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    if (chain->entry && !chain->unknown)
        USF_TRY(judge_head(self, err));
    if (chain->key && !chain->ended && !chain->faulted && chain->at.seq > chain->sealed) {
        self->unsealed_rows += chain->at.seq - chain->sealed;
        USF_TRY(list(self, self->unsealed,
                     json_pack("{sI sI so so}", "seq", (json_int_t)chain->sealed + 1, "last",
                               (json_int_t)chain->at.seq, "since",
                               usf_json_safe_text(chain->unsealed_since.text), "until",
                               usf_json_safe_text(chain->unsealed_until.text)),
                     NULL, err));
    }
    forget_chain(self);
    return USF_OK;
}

static usf_status judge_orphan(audit_judge *self, const json_t *record, bool from_log,
                               usf_error *err)
{
    self->chain.unknown = true;
    if (from_log)
        return audit_judge_find(
            self, "chain-removed", err,
            "the whole chain was removed: a checkpoint of the %s seals its row %lld",
            usf_json_peek(record, "service"), (long long)usf_trail_seq(record));
    return find_rows(self, "added", usf_trail_seq(record), usf_trail_seq(record),
                     "its chain has no entry, so no audit key vouches for it", err);
}

usf_status audit_judge_record(audit_judge *self, json_t *record, bool from_log, usf_error *err)
{
    audit_chain *chain = &self->chain;
    const char *id = usf_json_peek(record, "chain");
    usf_trail_kind kind = usf_trail_kind_of(record);
    int order = self->reading ? strncmp(id, chain->id, sizeof chain->id - 1) : 1;
    self->rows += kind == USF_TRAIL_ROW;
    if (order != 0) {
        USF_TRY(audit_judge_end_chain(self, err));
        usf_text_copy(chain->id, sizeof chain->id, id);
        self->reading = true;
    }
    if (kind == USF_TRAIL_CHAIN) {
        if (order < 0)
            USF_TRY(audit_judge_find(self, "bad-chain", err, "it is out of order, or there twice"));
        return judge_entry(self, record, err);
    }
    if (chain->unknown)
        return USF_OK;
    if (!chain->entry)
        return judge_orphan(self, record, from_log, err);
    return kind == USF_TRAIL_ROW ? judge_row(self, record, err)
                                 : judge_checkpoint(self, record, err);
}
