#include "db/connection.h"

#include "base/text.h"

#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

/* A locked table fails a request promptly, a statement that we gave up on ends, and an answer never
 * outruns its commit record, here or on a synchronous standby. A process that hangs loses its
 * transaction after a minute, unless the role or the connection string sets another time.
 * Plans are kept, and one that scans a table while it is small would stay as it grows. */
static const char session_settings[] =
    "SET lock_timeout = '2s'; SET client_connection_check_interval = '2s'; SET timezone = UTC;"
    "SET client_min_messages = error; SET jit = off; SET enable_seqscan = off;"
    "SELECT set_config('synchronous_commit', 'on', false)"
    " WHERE current_setting('synchronous_commit') <> 'remote_apply';"
    "SELECT set_config('idle_in_transaction_session_timeout', '60s', false)"
    " WHERE current_setting('idle_in_transaction_session_timeout') = '0'";

/* A server that goes silent closes no link. One link's wait is enough to give them all up. */
static atomic_uint silences;

void usf_conn_disconnect(usf_conn *conn)
{
    PQfinish(USF_TAKE(conn->link));
    conn->prepared.count = 0;
}

static usf_status lose_link(usf_conn *conn, const char *cause, usf_error *err)
{
    usf_error_set(err, USF_UNAVAILABLE, "database-unavailable", "the database is unavailable: %.*s",
                  (int)strcspn(cause, "\n"), cause);
    usf_conn_disconnect(conn);
    return usf_failure(err);
}

static usf_status translate(usf_conn *conn, const PGresult *result, usf_error *err)
{
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (!state || !message)
        return lose_link(conn, PQerrorMessage(conn->link), err);
    const char *severity = PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED);
    conn->aborted = severity && strcmp(severity, "ERROR") == 0;
    if (usf_text_has_word("23505 40001 40P01", state))
        return usf_fail(err, USF_CONFLICT, USF_RACE, "another request came first (SQLSTATE %s)",
                        state);
    /* Lost connections, exhausted resources, shutdowns, I/O, locks, and a read-only server. */
    const char class[] = {state[0], state[1], 0};
    if (!usf_text_has_word("08 53 57 58", class) && !usf_text_has_word("55P03 25006 25P03", state))
        return usf_fail(err, USF_INTERNAL, "database-error", "the database says: %s (SQLSTATE %s)",
                        message, state);
    char cause[512];
    snprintf(cause, sizeof cause, "%s (SQLSTATE %s)", message, state);
    return lose_link(conn, cause, err);
}

/* Sends what is queued, and reads until a result is there. */
static usf_status wait_for_result(usf_conn *conn, int64_t deadline_ms, usf_error *err)
{
    for (;;) {
        int unsent = PQflush(conn->link);
        if (unsent < 0)
            return lose_link(conn, PQerrorMessage(conn->link), err);
        if (!unsent && !PQisBusy(conn->link))
            return USF_OK;
        struct pollfd socket = {PQsocket(conn->link), unsent ? POLLIN | POLLOUT : POLLIN};
        int64_t left_ms = deadline_ms - usf_clock_ms();
        if (left_ms <= 0 || poll(&socket, 1, (int)left_ms) == 0) {
            silences++;
            return lose_link(conn, "it did not answer in time", err);
        }
        if (!PQconsumeInput(conn->link))
            return lose_link(conn, PQerrorMessage(conn->link), err);
    }
}

/* Collects the outcome of what was just sent: its last result, or its first error. */
static usf_status finish(usf_conn *conn, int sent, usf_rows **out, usf_error *err)
{
    conn->aborted = false;
    if (!sent)
        return lose_link(conn, conn->link ? PQerrorMessage(conn->link) : "not connected", err);
    int64_t deadline_ms = usf_clock_ms() + conn->timeout_ms;
    USF_OWNED(usf_rows) *last = NULL;
    for (bool failed = false;;) {
        USF_TRY(wait_for_result(conn, deadline_ms, err));
        USF_OWNED(usf_rows) *next = PQgetResult(conn->link);
        if (!next && failed)
            return translate(conn, last, err);
        if (!next)
            break;
        if (!failed) {
            failed = PQresultStatus(next) == PGRES_FATAL_ERROR;
            PQclear(last);
            last = USF_TAKE(next);
        }
    }
    if (out)
        *out = USF_TAKE(last);
    return USF_OK;
}

usf_status usf_conn_script(usf_conn *conn, const char *sql, usf_error *err)
{
    return finish(conn, PQsendQuery(conn->link, sql), NULL, err);
}

static bool is_usable(const usf_conn *conn)
{
    /* An idle link has nothing to read, unless the server said goodbye. */
    if (!conn->link || conn->silences != silences ||
        poll(&(struct pollfd){PQsocket(conn->link), POLLIN}, 1, 0) != 0)
        return false;
    /* A primary that was made read-only may have a successor, and its rows would be stale. */
    const char *read_only = PQparameterStatus(conn->link, "default_transaction_read_only");
    return !read_only || strcmp(read_only, "on") != 0;
}

usf_status usf_conn_connect(usf_conn *conn, const char *conninfo, usf_error *err)
{
    if (is_usable(conn))
        return USF_OK;
    usf_conn_disconnect(conn);
    conn->silences = silences;
    /* The connection string overrides the defaults before it, but not the encoding. */
    const char *const keys[] = {"connect_timeout",
                                "target_session_attrs",
                                "tcp_user_timeout",
                                "fallback_application_name",
                                "dbname",
                                "client_encoding",
                                NULL};
    const char *const values[] = {"2", "read-write", "10000", "unisuf", conninfo, "UTF8", NULL};
    conn->link = PQconnectdbParams(keys, values, true);
    if (PQstatus(conn->link) != CONNECTION_OK || PQsetnonblocking(conn->link, true) != 0)
        return lose_link(conn, PQerrorMessage(conn->link), err);
    usf_status status = usf_conn_script(conn, session_settings, err);
    if (status != USF_OK)
        usf_conn_disconnect(conn);
    return status;
}

usf_status usf_conn_query(usf_conn *conn, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err)
{
    Oid types[USF_MAX_PARAMS];
    const char *values[USF_MAX_PARAMS];
    int lengths[USF_MAX_PARAMS];
    int binary[USF_MAX_PARAMS];
    if (params.count > USF_MAX_PARAMS)
        return usf_fail(err, USF_INTERNAL, "internal", "a statement has too many parameters");
    for (size_t i = 0; i < params.count; i++) {
        if (params.items[i].broken)
            return usf_fail_memory(err);
        usf_view value = usf_param_view(&params.items[i]);
        types[i] = params.items[i].type;
        values[i] = params.items[i].null ? NULL : (const char *)value.data;
        lengths[i] = (int)value.len;
        binary[i] = true;
    }

    size_t index = 0;
    while (index < conn->prepared.count && conn->prepared.items[index] != sql)
        index++;
    char name[24];
    snprintf(name, sizeof name, "s%zu", index);
    int count = (int)params.count;
    if (index == conn->prepared.count) {
        USF_TRY(finish(conn, PQsendPrepare(conn->link, name, sql, count, types), NULL, err));
        if (usf_list_push(&conn->prepared, sql, err) != USF_OK)
            return lose_link(conn, "out of memory", err);
    }
    return finish(conn, PQsendQueryPrepared(conn->link, name, count, values, lengths, binary, true),
                  out, err);
}

usf_status usf_conn_commit(usf_conn *conn, usf_error *err)
{
    /* COMMIT of a failed transaction reports success, and rolls back. */
    if (PQtransactionStatus(conn->link) != PQTRANS_INTRANS)
        return lose_link(conn, "the transaction was lost", err);
    return usf_conn_script(conn, "COMMIT", err);
}

bool usf_conn_aborted(const usf_conn *conn)
{
    return conn->aborted;
}

static bool forget_notifications(usf_conn *conn)
{
    bool any = false;
    for (PGnotify *next = PQnotifies(conn->link); next; next = PQnotifies(conn->link)) {
        PQfreemem(next);
        any = true;
    }
    return any;
}

usf_status usf_conn_await_notification(usf_conn *conn, int64_t timeout_ms, usf_error *err)
{
    if (forget_notifications(conn))
        return USF_OK;
    poll(&(struct pollfd){PQsocket(conn->link), POLLIN}, 1, (int)timeout_ms);
    if (!PQconsumeInput(conn->link))
        return lose_link(conn, PQerrorMessage(conn->link), err);
    forget_notifications(conn);
    return USF_OK;
}

void usf_conn_set_timeout(usf_conn *conn, int64_t timeout_ms)
{
    conn->timeout_ms = timeout_ms;
}
