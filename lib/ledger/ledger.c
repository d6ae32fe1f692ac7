/* There is no writer thread. Only the thread that has the turn may use the chain, and the others
 * wait in a queue. That thread commits its own entry together with those at the head of the queue,
 * passes the turn on, and wakes the threads whose entries it has committed. */
#include "ledger/ledger.h"

#include <errno.h>
#include <semaphore.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

#define QUEUE_TIMEOUT_S 4
#define MAX_GROUP 128
#define MAX_GROUP_ROWS 4096

static const char make_room_sql[] = "SELECT ledger.make_room()";

typedef struct waiter {
    TAILQ_ENTRY(waiter) link;
    /* A condition variable would make each thread that was served queue for the mutex again. */
    sem_t woken;
    usf_entry *entry; /* NULL if it only wants the turn. */
    usf_error *err;
    usf_status status;
    bool taken; /* From the queue, by a thread that will wake it. */
    bool served;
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
    /* The database has another head. If a commit in doubt made it, the chain goes on from there.
     * Otherwise rows were lost or forged, and we begin a new chain, so as never to sign over them.
     */
    bool ours = false;
    USF_TRY(usf_chain_reconcile(&ledger->chain, conn, &ours, err));
    if (!ours)
        USF_TRY(end_chain(ledger, err));
    return usf_chain_append(&ledger->chain, conn, entries, count, err);
}

static void commit_group(usf_ledger *ledger, waiter *const *group, size_t count)
{
    usf_entry *entries[MAX_GROUP] = {group[0]->entry};
    for (size_t i = 1; i < count; i++)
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

static void take(usf_ledger *ledger, waiter *one)
{
    TAILQ_REMOVE(&ledger->queue, one, link);
    one->taken = true;
}

/* False if the turn was free, and is ours now. */
static bool join_queue(usf_ledger *ledger, waiter *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&ledger->mutex);
    if (!ledger->turn_taken) {
        ledger->turn_taken = true;
        return false;
    }
    sem_init(&self->woken, false, 0);
    TAILQ_INSERT_TAIL(&ledger->queue, self, link);
    return true;
}

/* False if another thread has taken this waiter already, and so will wake it. */
static bool leave_queue(usf_ledger *ledger, waiter *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&ledger->mutex);
    if (self->taken)
        return false;
    take(ledger, self);
    return true;
}

/* True once the turn is ours. False if another thread has committed for us, or the wait timed out;
 * `self->status` then has the outcome. */
static bool wait_for_turn(usf_ledger *ledger, waiter *self)
{
    if (!join_queue(ledger, self))
        return true;
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += QUEUE_TIMEOUT_S;
    if (TEMP_FAILURE_RETRY(sem_timedwait(&self->woken, &deadline)) != 0) {
        if (leave_queue(ledger, self)) {
            self->status = usf_fail(self->err, USF_UNAVAILABLE, "database-unavailable",
                                    "the database is unavailable: the ledger is not moving");
            return false;
        }
        TEMP_FAILURE_RETRY(sem_wait(&self->woken));
    }
    return !self->served;
}

/* Takes the waiters that can share our commit. An entry with a transaction of its own cannot, and
 * nor can one that was validated under another trust counter. */
static size_t gather(usf_ledger *ledger, waiter **group)
{
    const usf_entry *first = group[0]->entry;
    size_t count = 1;
    size_t rows = first->events.count;
    if (first->txn)
        return count;
    USF_OWNED(usf_lock) *held = usf_lock_take(&ledger->mutex);
    for (waiter *next = TAILQ_FIRST(&ledger->queue); next && count < MAX_GROUP;
         next = TAILQ_FIRST(&ledger->queue)) {
        if (rows > MAX_GROUP_ROWS || !next->entry || next->entry->txn ||
            next->entry->trust != first->trust)
            break;
        take(ledger, next);
        rows += next->entry->events.count;
        group[count++] = next;
    }
    return count;
}

static void pass_turn(usf_ledger *ledger)
{
    pthread_mutex_lock(&ledger->mutex);
    waiter *next = TAILQ_FIRST(&ledger->queue);
    ledger->turn_taken = next != NULL;
    if (next)
        take(ledger, next);
    pthread_mutex_unlock(&ledger->mutex);
    if (next)
        sem_post(&next->woken);
}

static void commit_for_all(usf_ledger *ledger, waiter *self)
{
    waiter *group[MAX_GROUP] = {self};
    size_t count = gather(ledger, group);
    commit_group(ledger, group, count);
    pass_turn(ledger);
    for (size_t i = 1; i < count; i++) {
        group[i]->served = true;
        sem_post(&group[i]->woken);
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
        usf_conn_cleanup(&entry->txn); /* No change may lack an audit row. */
        return check_trust(ledger, entry->trust, err);
    }
    waiter self = {.entry = entry, .err = err};
    if (wait_for_turn(ledger, &self))
        commit_for_all(ledger, &self);
    if (self.status == USF_OK || usf_error_is(err, USF_RACE))
        return self.status;
    return usf_fail(err, USF_UNAVAILABLE, "database-unavailable", "cannot write the ledger: %s",
                    err->message);
}

/* The turn, held to the end of a scope. */
typedef usf_ledger turn;

USF_DEFINE_OWNED(turn, pass_turn)

static usf_status take_turn(usf_ledger *ledger, turn **out, usf_error *err)
{
    waiter self = {.err = err};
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
