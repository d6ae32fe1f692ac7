/* There is no writer thread. Requests queue, and the first takes the turn: it commits for all who
 * wait, wakes them, and passes the turn on. */
#include "ledger/ledger.h"

#include <sys/queue.h>

#define QUEUE_TIMEOUT_MS 4000
#define MAX_GROUP 128
#define MAX_GROUP_ROWS 4096

static const char make_room_sql[] = "SELECT ledger.make_room()";

typedef struct waiter {
    TAILQ_ENTRY(waiter) link;
    pthread_cond_t woken;
    usf_entry *entry; /* NULL if it only wants the turn. */
    usf_error *err;
    usf_status status;
    bool taken;
    bool done;
} waiter;

struct usf_ledger {
    usf_db *db;
    usf_db *own;
    pthread_mutex_t mutex;
    TAILQ_HEAD(, waiter) queue;
    bool turn_taken;
    /* These two belong to whoever has the turn. */
    usf_chain chain;
    USF_LIST(usf_chain) ended;
    /* And these to the thread that seals. */
    USF_LIST(usf_chain) unsealed;
    usf_id sealed_chain;
    int64_t sealed_seq;
};

void usf_ledger_close(usf_ledger *ledger)
{
    if (!ledger)
        return;
    usf_db_close(ledger->own);
    free(ledger->ended.items);
    free(ledger->unsealed.items);
    free(ledger);
}

usf_status usf_ledger_open(usf_db *db, const char *conninfo, const usf_name *service,
                           const usf_identity *audit_key, usf_ledger **out, usf_error *err)
{
    USF_OWNED(usf_ledger) *ledger = NULL;
    USF_TRY(usf_new(&ledger, 1, err));
    *ledger = (usf_ledger){db, .mutex = PTHREAD_MUTEX_INITIALIZER,
                           .chain = {.service = *service, .audit_key = audit_key}};
    TAILQ_INIT(&ledger->queue);
    USF_TRY(usf_db_open(conninfo, 1, &ledger->own, err));
    USF_TRY(usf_chain_begin(&ledger->chain, err));
    *out = USF_TAKE(ledger);
    return USF_OK;
}

static usf_status end_chain(usf_ledger *ledger, usf_error *err)
{
    usf_chain ended = ledger->chain;
    USF_TRY(usf_chain_begin(&ledger->chain, err));
    return ended.head.seq ? usf_list_push(&ledger->ended, ended, err) : USF_OK;
}

static usf_status append(usf_ledger *ledger, usf_entry *const *entries, size_t count,
                         usf_error *err)
{
    USF_OWNED(usf_conn) *own = NULL;
    if (!entries[0]->txn)
        USF_TRY(usf_db_borrow(ledger->own, &own, err));
    usf_conn *conn = own ? own : entries[0]->txn;
    usf_status status = usf_chain_append(&ledger->chain, conn, entries, count, err);
    if (status != USF_CONFLICT || usf_error_is(err, USF_RACE))
        return status;
    /* A lost commit did go through; or rows were lost or forged, which this chain must not cover.
     */
    bool ours = false;
    USF_TRY(usf_chain_reconcile(&ledger->chain, conn, &ours, err));
    if (!ours)
        USF_TRY(end_chain(ledger, err));
    return usf_chain_append(&ledger->chain, conn, entries, count, err);
}

static void commit_group(usf_ledger *ledger, waiter *const *group, size_t count)
{
    usf_entry *entries[MAX_GROUP];
    for (size_t i = 0; i < count; i++)
        entries[i] = group[i]->entry;
    usf_error shared;
    usf_status status = append(ledger, entries, count, &shared);
    for (size_t i = 0; i < count; i++) {
        group[i]->status = status;
        /* One request's lost race, or bad value, must not fail the others. */
        if (count > 1 && status != USF_OK && status != USF_UNAVAILABLE)
            group[i]->status = append(ledger, &entries[i], 1, group[i]->err);
        else if (status != USF_OK)
            *group[i]->err = shared;
    }
}

/* Waits, with the mutex held, until another has committed for us or the turn is ours. */
static bool wait_for_turn(usf_ledger *ledger, waiter *self)
{
    int64_t deadline_ms = usf_clock_ms() + QUEUE_TIMEOUT_MS;
    TAILQ_INSERT_TAIL(&ledger->queue, self, link);
    bool in_time = true;
    while (!self->done &&
           (self->taken || ledger->turn_taken || TAILQ_FIRST(&ledger->queue) != self)) {
        if (self->taken) {
            pthread_cond_wait(&self->woken, &ledger->mutex);
        } else if (in_time) {
            in_time = usf_wait_until(&self->woken, &ledger->mutex, deadline_ms);
        } else {
            TAILQ_REMOVE(&ledger->queue, self, link);
            self->status = usf_fail(self->err, USF_UNAVAILABLE, "database-unavailable",
                                    "the database is unavailable: the ledger is not moving");
            return false;
        }
    }
    if (self->done)
        return false;
    TAILQ_REMOVE(&ledger->queue, self, link);
    ledger->turn_taken = true;
    return true;
}

static size_t gather(usf_ledger *ledger, waiter **group)
{
    const usf_entry *first = group[0]->entry;
    size_t count = 1;
    size_t rows = first->events.count;
    for (waiter *next = TAILQ_FIRST(&ledger->queue); next && count < MAX_GROUP;
         next = TAILQ_FIRST(&ledger->queue)) {
        if (first->txn || rows > MAX_GROUP_ROWS || !next->entry || next->entry->txn ||
            next->entry->trust != first->trust)
            break;
        TAILQ_REMOVE(&ledger->queue, next, link);
        next->taken = true;
        rows += next->entry->events.count;
        group[count++] = next;
    }
    return count;
}

static void pass_turn(usf_ledger *ledger, waiter *const *served, size_t count)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&ledger->mutex);
    ledger->turn_taken = false;
    if (!TAILQ_EMPTY(&ledger->queue))
        pthread_cond_signal(&TAILQ_FIRST(&ledger->queue)->woken);
    for (size_t i = 0; i < count; i++) {
        served[i]->done = true;
        pthread_cond_signal(&served[i]->woken);
    }
}

static usf_status check_trust(usf_ledger *ledger, int64_t expected, usf_error *err)
{
    int64_t found = 0;
    USF_TRY(usf_trust_counter_read(ledger->db, &found, err));
    if (found != expected)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "trust has just changed");
    return USF_OK;
}

usf_status usf_ledger_commit(usf_ledger *ledger, usf_entry *entry, usf_error *err)
{
    if (entry->events.count == 0) {
        usf_conn_cleanup(&entry->txn); /* What has no row must change nothing. */
        return check_trust(ledger, entry->trust, err);
    }
    waiter self = {.woken = PTHREAD_COND_INITIALIZER, .entry = entry, .err = err};
    waiter *group[MAX_GROUP] = {&self};
    pthread_mutex_lock(&ledger->mutex);
    size_t count = wait_for_turn(ledger, &self) ? gather(ledger, group) : 0;
    pthread_mutex_unlock(&ledger->mutex);
    if (count) {
        commit_group(ledger, group, count);
        pass_turn(ledger, group, count);
    }
    if (self.status == USF_OK || usf_error_is(err, USF_RACE))
        return self.status;
    return usf_fail(err, USF_UNAVAILABLE, "database-unavailable", "cannot write the ledger: %s",
                    err->message);
}

/* The turn, held to the end of a scope. */
typedef usf_ledger turn;

static void give_turn_back(turn *ledger)
{
    pass_turn(ledger, NULL, 0);
}

USF_DEFINE_OWNED(turn, give_turn_back)

static usf_status take_turn(usf_ledger *ledger, turn **out, usf_error *err)
{
    waiter self = {.woken = PTHREAD_COND_INITIALIZER, .err = err};
    USF_OWNED(usf_lock) *held = usf_lock_take(&ledger->mutex);
    if (wait_for_turn(ledger, &self))
        *out = ledger;
    return self.status;
}

/* Copies what there is to seal, so that a slow token holds up no commit. */
static usf_status collect(usf_ledger *ledger, usf_chain *current, usf_error *err)
{
    USF_OWNED(turn) *mine = NULL;
    USF_TRY(take_turn(ledger, &mine, err));
    for (; ledger->ended.count; ledger->ended.count--)
        USF_TRY(
            usf_list_push(&ledger->unsealed, ledger->ended.items[ledger->ended.count - 1], err));
    USF_OWNED(usf_conn) *conn = NULL;
    bool adopted = false;
    if (ledger->chain.doubt_count && usf_db_borrow(ledger->own, &conn, err) == USF_OK)
        (void)usf_chain_reconcile(&ledger->chain, conn, &adopted, err);
    *current = ledger->chain;
    return USF_OK;
}

static usf_status seal(usf_ledger *ledger, const usf_chain *chain, bool final, json_t *checkpoints,
                       usf_error *err)
{
    json_t *checkpoint = NULL;
    usf_status status = usf_chain_seal(chain, ledger->db, final, &checkpoint, err);
    if (checkpoint)
        USF_TRY(usf_json_push(checkpoints, checkpoint, err));
    return status;
}

usf_status usf_ledger_seal(usf_ledger *ledger, json_t *checkpoints, usf_error *err)
{
    usf_chain current;
    USF_TRY(collect(ledger, &current, err));
    for (; ledger->unsealed.count; ledger->unsealed.count--)
        USF_TRY(seal(ledger, &ledger->unsealed.items[ledger->unsealed.count - 1], true, checkpoints,
                     err));
    if (current.head.seq ==
        (usf_id_equal(&current.id, &ledger->sealed_chain) ? ledger->sealed_seq : 0))
        return USF_OK;
    USF_TRY(seal(ledger, &current, false, checkpoints, err));
    ledger->sealed_chain = current.id;
    ledger->sealed_seq = current.head.seq;
    return USF_OK;
}

usf_status usf_ledger_end_chain(usf_ledger *ledger, const usf_identity *audit_key, usf_error *err)
{
    USF_OWNED(turn) *mine = NULL;
    USF_TRY(take_turn(ledger, &mine, err));
    USF_TRY(end_chain(ledger, err));
    ledger->chain.audit_key = audit_key;
    return USF_OK;
}

usf_status usf_ledger_make_room(usf_ledger *ledger, usf_error *err)
{
    return usf_db_query(ledger->db, make_room_sql, USF_NO_PARAMS, NULL, err);
}
