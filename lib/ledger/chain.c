#include "ledger/chain.h"

#include "format/trail.h"

#include <inttypes.h>
#include <stdio.h>

static const char open_sql[] = "SELECT ledger.open_chain($1, $2, $3, $4, $5), ledger.make_room()";
/* Its condition reads nothing, but needs the rights that every step needs. */
static const char trial_sql[] =
    "SELECT ledger.open_chain($1, '', '', 0, '')"
    " WHERE NOT EXISTS (SELECT FROM ledger.rounds, ledger.steps, ledger.chains WHERE false)";
static const char append_sql[] =
    "SELECT ledger.append($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16,"
    " $17, $18, $19, $20, $21, $22, $23, $24, $25, $26, $27, $28, $29, $30, $31) AS trust";
static const char head_sql[] = "SELECT seq, hash FROM ledger.chains WHERE id = $1";
static const char seal_sql[] = "SELECT ledger.seal($1, $2, $3, $4, $5, $6)";
static const char counter_sql[] = "SELECT counter FROM ledger.trust";

/* The arguments of ledger.append. */
typedef struct {
    usf_head head;
    int64_t time_us;
    usf_time_text time;
    usf_batch events, rounds, steps, endings;
} appending;

static void appending_cleanup(appending *self)
{
    usf_batch_cleanup(&self->events);
    usf_batch_cleanup(&self->rounds);
    usf_batch_cleanup(&self->steps);
    usf_batch_cleanup(&self->endings);
}

usf_status usf_chain_begin(usf_chain *chain, usf_error *err)
{
    usf_chain fresh = {.service = chain->service, .audit_key = chain->audit_key};
    USF_TRY(usf_id_random(&fresh.id, err));
    USF_TRY(usf_trail_genesis(&fresh.id, fresh.service.text, &fresh.head.hash, err));
    *chain = fresh;
    return USF_OK;
}

static usf_param text_or_null(const char *text)
{
    return usf_param_if(*text != 0, usf_param_text(text));
}

static usf_status add_event(appending *self, const usf_chain *chain, const usf_actor *actor,
                            const usf_event *event, usf_error *err)
{
    char seq[24];
    snprintf(seq, sizeof seq, "%" PRId64, ++self->head.seq);
    usf_hex id = usf_id_hex(&chain->id);
    usf_hex round = usf_id_hex(&event->round);
    usf_hex digest = usf_digest_hex(&event->digest);
    const char *const values[USF_ROW_MEMBERS] = {
        [USF_ROW_CHAIN] = id.text,
        [USF_ROW_SEQ] = seq,
        [USF_ROW_TIME] = self->time.text,
        [USF_ROW_SERVICE] = chain->service.text,
        [USF_ROW_ROLE] = actor->role.text,
        [USF_ROW_CALLER] = actor->caller,
        [USF_ROW_REQUEST] = actor->request.text,
        [USF_ROW_STEP] = event->step.text,
        [USF_ROW_ROUND] = event->has_round ? round.text : NULL,
        [USF_ROW_VIN] = event->vin.text,
        [USF_ROW_KEY] = event->key.text,
        [USF_ROW_DIGEST] = event->has_digest ? digest.text : NULL,
        [USF_ROW_OUTCOME] = event->outcome,
        [USF_ROW_DETAIL] = event->detail,
    };
    USF_TRY(usf_trail_extend(&self->head.hash, values, err));
    return usf_batch_add(
        &self->events,
        USF_PARAMS(text_or_null(actor->role.text), text_or_null(actor->caller),
                   text_or_null(actor->request.text), usf_param_text(event->step.text),
                   usf_param_if(event->has_round, usf_param_id(&event->round)),
                   text_or_null(event->vin.text), text_or_null(event->key.text),
                   usf_param_if(event->has_digest, usf_param_digest(&event->digest)),
                   usf_param_text(event->outcome), text_or_null(event->detail),
                   usf_param_digest(&self->head.hash)),
        err);
}

static usf_status add_opening(appending *self, const usf_opening *opening, usf_error *err)
{
    bool ordered = *opening->round.vin.text != 0;
    return usf_batch_add(
        &self->rounds,
        USF_PARAMS(usf_param_id(&opening->round.nonce), text_or_null(opening->round.vin.text),
                   usf_param_if(ordered, usf_param_digest(&opening->order)),
                   usf_param_if(ordered, usf_param_digest(&opening->signer)),
                   text_or_null(usf_buf_text(&opening->ecus)), usf_param_int(opening->accepts),
                   usf_param_int(opening->round.expires)),
        err);
}

static usf_status add_step(appending *self, const usf_step *step, usf_error *err)
{
    return usf_batch_add(
        &self->steps,
        USF_PARAMS(usf_param_id(&step->round), usf_param_text(step->name.text),
                   usf_param_digest(&step->request), usf_param_text(usf_buf_text(&step->facts)),
                   usf_param_bytes(usf_buf_view(&step->answer)), usf_param_text(step->mac)),
        err);
}

static usf_status add_entry(appending *self, const usf_chain *chain, const usf_entry *entry,
                            usf_error *err)
{
    for (size_t i = 0; i < entry->events.count; i++)
        USF_TRY(add_event(self, chain, &entry->actor, &entry->events.items[i], err));
    for (size_t i = 0; i < entry->openings.count; i++)
        USF_TRY(add_opening(self, &entry->openings.items[i], err));
    for (size_t i = 0; i < entry->steps.count; i++)
        USF_TRY(add_step(self, &entry->steps.items[i], err));
    if (!entry->ending)
        return USF_OK;
    return usf_batch_add(
        &self->endings,
        USF_PARAMS(usf_param_id(&entry->ended_round), usf_param_text(entry->ending)), err);
}

static usf_status call_append(appending *self, const usf_chain *chain, usf_conn *conn,
                              int64_t trust, usf_error *err)
{
    usf_param params[USF_MAX_PARAMS] = {usf_param_id(&chain->id), usf_param_int(chain->head.seq),
                                        usf_param_digest(&chain->head.hash), usf_param_int(trust),
                                        usf_param_int(self->time_us)};
    size_t count = 5;
    usf_batch *batches[] = {&self->events, &self->rounds, &self->steps, &self->endings};
    for (size_t i = 0; i < USF_COUNT(batches); i++)
        count += usf_batch_params(batches[i], params + count);
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(conn, append_sql, (usf_params){params, count}, &rows, err));
    int64_t found = usf_row_int((usf_row){rows, 0}, "trust");
    if (found < 0)
        return usf_fail(err, USF_CONFLICT, "chain-moved", "the audit chain has another head");
    if (trust != USF_ANY_TRUST && found != trust)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "trust has just changed");
    return USF_OK;
}

static usf_status sign_head(const usf_chain *chain, bool final, usf_checkpoint *point,
                            usf_buf *signature, usf_error *err)
{
    *point = (usf_checkpoint){chain->id,        chain->service, chain->head.seq,
                              chain->head.hash, usf_time_now(), final};
    usf_digest digest;
    USF_TRY(usf_checkpoint_digest(point, &digest, err));
    return usf_identity_sign(chain->audit_key, &digest, signature, err);
}

static usf_status register_chain(const usf_chain *chain, usf_conn *conn, usf_error *err)
{
    usf_checkpoint opening;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(sign_head(chain, false, &opening, &signature, err));
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_certs_to_der(&chain->audit_key->chain, &der, err));
    return usf_conn_query(conn, open_sql,
                          USF_PARAMS(usf_param_id(&chain->id), usf_param_text(USF_TRAIL_FORMAT),
                                     usf_param_bytes(usf_buf_view(&der)),
                                     usf_param_int(opening.time),
                                     usf_param_bytes(usf_buf_view(&signature))),
                          NULL, err);
}

static appending begin_appending(const usf_chain *chain)
{
    int64_t now_us = usf_time_now_us();
    return (appending){chain->head,
                       now_us,
                       usf_time_format_us(now_us),
                       .events = {"ttttbttbttb"},
                       .rounds = {"btbbtii"},
                       .steps = {"btbtbt"},
                       .endings = {"bt"}};
}

usf_status usf_chain_try_writing(usf_conn *txn, size_t rows, usf_error *err)
{
    usf_chain chain = {0};
    USF_TRY(usf_chain_begin(&chain, err));
    USF_OWNED(appending) self = begin_appending(&chain);
    const usf_event event = {.step = {"trial"}, .outcome = "ok"};
    for (size_t i = 0; i < rows; i++)
        USF_TRY(add_event(&self, &chain, &(usf_actor){0}, &event, err));
    USF_TRY(usf_conn_query(txn, trial_sql, USF_PARAMS(usf_param_id(&chain.id)), NULL, err));
    return call_append(&self, &chain, txn, USF_ANY_TRUST, err);
}

usf_status usf_chain_append(usf_chain *chain, usf_conn *conn, usf_entry *const *entries,
                            size_t count, usf_error *err)
{
    USF_OWNED(appending) self = begin_appending(chain);
    for (size_t i = 0; i < count; i++)
        USF_TRY(add_entry(&self, chain, entries[i], err));
    if (!chain->registered)
        USF_TRY(register_chain(chain, conn, err));
    usf_status status = call_append(&self, chain, conn, entries[0]->trust, err);
    if (status == USF_OK && entries[0]->txn)
        status = usf_conn_commit(conn, err);
    if (status == USF_UNAVAILABLE && !usf_conn_aborted(conn))
        chain->doubts[chain->doubt_count++ % USF_COUNT(chain->doubts)] = self.head;
    USF_TRY(status);
    chain->head = self.head;
    chain->registered = true;
    chain->doubt_count = 0;
    return USF_OK;
}

usf_status usf_chain_reconcile(usf_chain *chain, usf_conn *conn, bool *ours, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(conn, head_sql, USF_PARAMS(usf_param_id(&chain->id)), &rows, err));
    usf_head stored = {usf_row_int((usf_row){rows, 0}, "seq"),
                       usf_row_digest((usf_row){rows, 0}, "hash")};
    *ours = false;
    for (size_t i = 0; !*ours && i < chain->doubt_count && i < USF_COUNT(chain->doubts); i++)
        *ours = chain->doubts[i].seq == stored.seq &&
                usf_digest_equal(&chain->doubts[i].hash, &stored.hash);
    if (*ours) {
        chain->head = stored;
        chain->registered = true;
    }
    /* Once the head has moved, no commit that expects the old one can go through. */
    bool moved = stored.seq != chain->head.seq ||
                 (stored.seq && !usf_digest_equal(&stored.hash, &chain->head.hash));
    if (*ours || (moved && chain->doubt_count <= USF_COUNT(chain->doubts)))
        chain->doubt_count = 0;
    return USF_OK;
}

usf_status usf_chain_seal(const usf_chain *chain, usf_db *db, bool final, json_t **checkpoint,
                          usf_error *err)
{
    usf_checkpoint point;
    USF_OWNED(usf_buf) signature = {0};
    /* A commit whose answer was lost may yet follow the head. */
    final = final && chain->doubt_count == 0;
    USF_TRY(sign_head(chain, final, &point, &signature, err));
    USF_TRY(
        usf_json_keep(checkpoint, usf_checkpoint_to_json(&point, usf_buf_view(&signature)), err));
    return usf_db_query(db, seal_sql,
                        USF_PARAMS(usf_param_id(&point.chain), usf_param_int(point.seq),
                                   usf_param_bool(final), usf_param_digest(&point.hash),
                                   usf_param_int(point.time),
                                   usf_param_bytes(usf_buf_view(&signature))),
                        NULL, err);
}

usf_status usf_trust_counter_read(usf_db *db, int64_t *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(db, counter_sql, USF_NO_PARAMS, &rows, err));
    *out = usf_row_int((usf_row){rows, 0}, "counter");
    if (usf_rows_count(rows) != 1 || *out < 0)
        return usf_fail(err, USF_INTERNAL, "database-error", "the trust counter is damaged");
    return USF_OK;
}
