/* ledger.append takes five single values, and then an array for each column of four kinds of row.
 * Each table here names some of those arguments, and stands above the code that gives their values.
 * The statement is made from the tables and passes every argument by name, so the order in the
 * function's declaration does not matter. */
#include "ledger/append.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static usf_param text_or_null(const char *text)
{
    return usf_param_if(*text != 0, usf_param_text(text));
}

static const usf_column event_columns[] = {
    {"e_role", USF_SQL_TEXT},   {"e_caller", USF_SQL_TEXT},  {"e_request", USF_SQL_TEXT},
    {"e_step", USF_SQL_TEXT},   {"e_round", USF_SQL_BYTEA},  {"e_vin", USF_SQL_TEXT},
    {"e_key", USF_SQL_TEXT},    {"e_digest", USF_SQL_BYTEA}, {"e_outcome", USF_SQL_TEXT},
    {"e_detail", USF_SQL_TEXT}, {"e_hash", USF_SQL_BYTEA},   {0},
};

usf_status usf_append_add_event(usf_append *self, const usf_actor *actor, const usf_event *event,
                                usf_error *err)
{
    char seq[24];
    snprintf(seq, sizeof seq, "%" PRId64, ++self->after.seq);
    usf_hex id = usf_id_hex(&self->chain);
    usf_hex round = usf_id_hex(&event->round);
    usf_hex digest = usf_digest_hex(&event->digest);
    const char *const values[USF_ROW_MEMBERS] = {
        [USF_ROW_CHAIN] = id.text,
        [USF_ROW_SEQ] = seq,
        [USF_ROW_TIME] = self->time.text,
        [USF_ROW_SERVICE] = self->service.text,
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
    USF_TRY(usf_trail_extend(&self->after.hash, values, err));
    return usf_batch_add(
        &self->events,
        USF_PARAMS(text_or_null(actor->role.text), text_or_null(actor->caller),
                   text_or_null(actor->request.text), usf_param_text(event->step.text),
                   usf_param_if(event->has_round, usf_param_id(&event->round)),
                   text_or_null(event->vin.text), text_or_null(event->key.text),
                   usf_param_if(event->has_digest, usf_param_digest(&event->digest)),
                   usf_param_text(event->outcome), text_or_null(event->detail),
                   usf_param_digest(&self->after.hash)),
        err);
}

static const usf_column round_columns[] = {
    {"r_nonce", USF_SQL_BYTEA},    {"r_vin", USF_SQL_TEXT},
    {"r_digest", USF_SQL_BYTEA},   {"r_signer", USF_SQL_BYTEA},
    {"r_ecus", USF_SQL_TEXT},      {"r_accepts", USF_SQL_BIGINT},
    {"r_expires", USF_SQL_BIGINT}, {0},
};

static usf_status add_opening(usf_append *self, const usf_opening *opening, usf_error *err)
{
    bool has_order = *opening->round.vin.text != 0;
    return usf_batch_add(
        &self->rounds,
        USF_PARAMS(usf_param_id(&opening->round.nonce), text_or_null(opening->round.vin.text),
                   usf_param_if(has_order, usf_param_digest(&opening->order)),
                   usf_param_if(has_order, usf_param_digest(&opening->signer)),
                   text_or_null(usf_buf_text(&opening->ecus)), usf_param_int(opening->accepts),
                   usf_param_int(opening->round.expires)),
        err);
}

static const usf_column step_columns[] = {
    {"s_round", USF_SQL_BYTEA},
    {"s_step", USF_SQL_TEXT},
    {"s_request", USF_SQL_BYTEA},
    {"s_facts", USF_SQL_TEXT},
    {"s_answer", USF_SQL_BYTEA},
    {"s_mac", USF_SQL_TEXT},
    {0},
};

static usf_status add_step(usf_append *self, const usf_step *step, usf_error *err)
{
    return usf_batch_add(
        &self->steps,
        USF_PARAMS(usf_param_id(&step->round), usf_param_text(step->name.text),
                   usf_param_digest(&step->request), usf_param_text(usf_buf_text(&step->facts)),
                   usf_param_bytes(usf_buf_view(&step->answer)), usf_param_text(step->mac)),
        err);
}

static const usf_column ending_columns[] = {
    {"x_round", USF_SQL_BYTEA},
    {"x_state", USF_SQL_TEXT},
    {0},
};

usf_status usf_append_add_entry(usf_append *self, const usf_entry *entry, usf_error *err)
{
    for (size_t i = 0; i < entry->events.count; i++)
        USF_TRY(usf_append_add_event(self, &entry->actor, &entry->events.items[i], err));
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

usf_append usf_append_begin(const usf_id *chain, const usf_name *service, const usf_head *head)
{
    int64_t now_us = usf_time_now_us();
    return (usf_append){.chain = *chain,
                        .service = *service,
                        .before = *head,
                        .after = *head,
                        .time_us = now_us,
                        .time = usf_time_format_us(now_us),
                        .events = {event_columns},
                        .rounds = {round_columns},
                        .steps = {step_columns},
                        .endings = {ending_columns}};
}

void usf_append_cleanup(usf_append *self)
{
    usf_batch_cleanup(&self->events);
    usf_batch_cleanup(&self->rounds);
    usf_batch_cleanup(&self->steps);
    usf_batch_cleanup(&self->endings);
}

static const usf_column single_values[] = {
    {"chain_id", USF_SQL_BYTEA},        {"last_seq", USF_SQL_BIGINT}, {"last_hash", USF_SQL_BYTEA},
    {"expected_trust", USF_SQL_BIGINT}, {"e_time", USF_SQL_BIGINT},   {0},
};

/* "SELECT ledger.append(chain_id => $1, last_seq => $2, ...) AS trust". A connection knows a
 * prepared statement by its address, so this is made once. */
static char append_sql[1024];

static void make_append_sql(void)
{
    const usf_column *const tables[] = {single_values, event_columns, round_columns, step_columns,
                                        ending_columns};
    int number = 0;
    size_t len = 0;
    for (size_t i = 0; i < USF_COUNT(tables); i++) {
        for (const usf_column *column = tables[i]; column->name; column++) {
            number++;
            snprintf(append_sql + len, sizeof append_sql - len, "%s%s => $%d",
                     number == 1 ? "SELECT ledger.append(" : ", ", column->name, number);
            len = strlen(append_sql);
        }
    }
    snprintf(append_sql + len, sizeof append_sql - len, ") AS trust");
}

usf_status usf_append_send(usf_append *self, usf_conn *conn, int64_t trust, usf_error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_append_sql);
    usf_param params[USF_MAX_PARAMS] = {usf_param_id(&self->chain), usf_param_int(self->before.seq),
                                        usf_param_digest(&self->before.hash), usf_param_int(trust),
                                        usf_param_int(self->time_us)};
    size_t count = USF_COUNT(single_values) - 1;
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
