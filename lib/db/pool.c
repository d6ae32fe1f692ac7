/* The pool of connections, and the statements that borrow one for themselves. */
#include "db/connection.h"
#include "db/conninfo.h"

static const char begin_sql[] = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '10s'";
static const char confirm_sql[] = "SELECT meta.pulse()";

struct usf_db {
    pthread_mutex_t mutex;
    pthread_cond_t returned;
    char *conninfo;
    usf_conn *all;
    size_t count;
    usf_conn *idle;
};

void usf_db_close(usf_db *db)
{
    if (!db)
        return;
    for (size_t i = 0; i < db->count; i++) {
        usf_conn_disconnect(&db->all[i]);
        free(db->all[i].prepared.items);
    }
    free(db->all);
    free(db->conninfo);
    free(db);
}

usf_status usf_db_open(const char *conninfo, size_t connections, usf_db **out, usf_error *err)
{
    USF_TRY(usf_conninfo_check(conninfo, err));
    USF_OWNED(usf_db) *db = NULL;
    USF_TRY(usf_new(&db, 1, err));
    *db = (usf_db){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
    USF_TRY(usf_strdup(conninfo, &db->conninfo, err));
    USF_TRY(usf_new(&db->all, connections, err));
    for (; db->count < connections; db->count++) {
        db->all[db->count] = (usf_conn){.pool = db, .next_idle = db->idle};
        db->idle = &db->all[db->count];
    }
    *out = USF_TAKE(db);
    return USF_OK;
}

void usf_conn_return(usf_conn *conn)
{
    usf_error err;
    conn->timeout_ms = USF_DB_TIMEOUT_MS;
    if (conn->link && PQtransactionStatus(conn->link) != PQTRANS_IDLE &&
        usf_conn_script(conn, "ROLLBACK", &err) != USF_OK)
        usf_conn_disconnect(conn);
    usf_db *db = conn->pool;
    USF_OWNED(usf_lock) *held = usf_lock_take(&db->mutex);
    conn->next_idle = db->idle;
    db->idle = conn;
    pthread_cond_signal(&db->returned);
}

static usf_conn *take_idle(usf_db *db)
{
    int64_t deadline_ms = usf_clock_ms() + USF_DB_TIMEOUT_MS / 2;
    USF_OWNED(usf_lock) *held = usf_lock_take(&db->mutex);
    while (!db->idle && usf_wait_until(&db->returned, &db->mutex, deadline_ms)) {
    }
    usf_conn *conn = db->idle;
    if (conn)
        db->idle = conn->next_idle;
    return conn;
}

usf_status usf_db_borrow(usf_db *db, usf_conn **out, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = take_idle(db);
    if (!conn)
        return usf_fail(err, USF_UNAVAILABLE, "database-unavailable",
                        "the database is unavailable: all %zu connections are busy", db->count);
    conn->timeout_ms = USF_DB_TIMEOUT_MS;
    USF_TRY(usf_conn_connect(conn, db->conninfo, err));
    *out = USF_TAKE(conn);
    return USF_OK;
}

usf_status usf_db_begin(usf_db *db, usf_conn **out, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(db, &conn, err));
    USF_TRY(usf_conn_script(conn, begin_sql, err));
    *out = USF_TAKE(conn);
    return USF_OK;
}

usf_status usf_db_query(usf_db *db, const char *sql, usf_params params, usf_rows **out,
                        usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(db, &conn, err));
    return usf_conn_query(conn, sql, params, out, err);
}

usf_status usf_db_confirm(usf_db *db, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(db, &conn, err));
    /* A read-only session would not refuse this statement, so refuse it here. */
    if (conn->standby_away)
        return usf_conn_refuse_write(err);
    return usf_conn_query(conn, confirm_sql, USF_NO_PARAMS, NULL, err);
}
