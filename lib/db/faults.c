/* What requests have found out about the database, for the process's health. */
#include "db/connection.h"

#include <stdatomic.h>

typedef struct {
    const char *sql; /* NULL if there is none. */
    Oid types[USF_MAX_PARAMS];
    int count;
} statement;

static atomic_uint disk_faults;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static statement denied;

void usf_db_note_disk_fault(void)
{
    disk_faults++;
}

unsigned usf_db_disk_faults(void)
{
    return disk_faults;
}

void usf_db_note_denial(const char *sql, usf_params params)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    denied = (statement){sql, .count = (int)params.count};
    for (size_t i = 0; i < params.count; i++)
        denied.types[i] = params.items[i].type;
}

static statement last_denied(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    return denied;
}

usf_status usf_db_check_rights(usf_db *db, usf_error *err)
{
    statement last = last_denied();
    if (!last.sql)
        return USF_OK;
    USF_OWNED(char) *explain = NULL;
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(db, &conn, err));
    /* EXPLAIN needs the statement's rights, and does none of its work. */
    USF_TRY(usf_format(&explain, err, "EXPLAIN %s", last.sql));
    const char *const nulls[USF_MAX_PARAMS] = {0};
    int sent = PQsendQueryParams(conn->link, explain, last.count, last.types, nulls, NULL, NULL, 0);
    usf_status status = usf_conn_finish(conn, sent, NULL, err);
    if (status == USF_UNAVAILABLE || conn->denied)
        return status;
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    if (denied.sql == last.sql)
        denied.sql = NULL;
    return USF_OK;
}
