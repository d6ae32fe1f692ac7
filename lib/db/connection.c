/* Sends statements over one link, waits for them with a deadline, and translates their errors. */
#include "db/connection.h"

#include "base/text.h"

#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

/* Counts the statements that have timed out. A server that goes silent closes no link, so each link
 * would have to wait out a timeout of its own. Instead, every link that was made before the latest
 * timeout counts as dead. */
static atomic_uint timeouts;

void usf_conn_disconnect(usf_conn *conn)
{
    PQfinish(USF_TAKE(conn->link));
    conn->prepared.count = 0;
    conn->standby_away = false;
}

static usf_status unavailable(const char *cause, usf_error *err)
{
    return usf_fail(err, USF_UNAVAILABLE, "database-unavailable",
                    "the database is unavailable: %.*s", (int)strcspn(cause, "\n"), cause);
}

usf_status usf_conn_lose_link(usf_conn *conn, const char *cause, usf_error *err)
{
    (void)unavailable(cause, err);
    usf_conn_disconnect(conn);
    return usf_failure(err);
}

usf_status usf_conn_refuse_write(usf_error *err)
{
    (void)unavailable("no synchronous standby confirms its commits", err);
    return usf_hint(err, "bring the standby back, or set up another");
}

usf_status usf_conn_refuse_pooler(usf_conn *conn, usf_error *err)
{
    (void)usf_conn_lose_link(conn,
                             "a pooler, such as PgBouncer in transaction mode, shares our session "
                             "with other clients",
                             err);
    return usf_hint(err, "connect to PostgreSQL itself, or set pool_mode = session");
}

static bool field_is(const PGresult *result, int field, const char *words)
{
    const char *value = PQresultErrorField(result, field);
    return value && usf_text_has_word(words, value);
}

static usf_status translate(usf_conn *conn, const PGresult *result, usf_error *err)
{
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (!state || !message)
        return usf_conn_lose_link(conn, PQerrorMessage(conn->link), err);
    conn->aborted = field_is(result, PG_DIAG_SEVERITY_NONLOCALIZED, "ERROR");
    /* A duplicate key, a serialisation failure, or a deadlock. */
    if (usf_text_has_word("23505 40001 40P01", state))
        return usf_fail(err, USF_CONFLICT, USF_RACE, "another request came first (SQLSTATE %s)",
                        state);
    /* A write in a read-only session. */
    if (conn->standby_away && strcmp(state, "25006") == 0)
        return usf_conn_refuse_write(err);
    /* A statement that we prepared is not there, so a pooler has swapped our session. */
    if (strcmp(state, "26000") == 0)
        return usf_conn_refuse_pooler(conn, err);
    /* A full disk, or an I/O error. */
    if (usf_text_has_word("53100 58030", state))
        usf_db_note_disk_fault();
    conn->denied = strcmp(state, "42501") == 0;
    /* Lost connections, exhausted resources, shutdowns, I/O, locks, and a read-only server. */
    const char class[] = {state[0], state[1], 0};
    if (!usf_text_has_word("08 53 57 58", class) &&
        !usf_text_has_word("55P03 25006 25P03", state)) {
        usf_error_set(err, USF_INTERNAL, "database-error", "the database says: %s (SQLSTATE %s)",
                      message, state);
        return conn->denied ? usf_hint(err, "grant this role the right that it lacks")
                            : usf_failure(err);
    }
    char cause[512];
    snprintf(cause, sizeof cause, "%s (SQLSTATE %s)", message, state);
    return usf_conn_lose_link(conn, cause, err);
}

/* Two failures come only as warnings, with a statement that succeeds: a cancelled wait for the
 * standby, and a GRANT or REVOKE that did nothing. The first has no SQLSTATE of its own and its
 * text is translated, so it is recognised by the server's function that sends it. */
static void take_warning(void *context, const PGresult *warning)
{
    usf_conn *conn = context;
    conn->unconfirmed |= field_is(warning, PG_DIAG_SOURCE_FUNCTION, "SyncRepWaitForLSN");
    conn->futile_grant |= field_is(warning, PG_DIAG_SQLSTATE, "01006 01007");
}

/* Sends what is queued, and reads until a result is there. */
static usf_status wait_for_result(usf_conn *conn, int64_t deadline_ms, usf_error *err)
{
    for (;;) {
        int unsent = PQflush(conn->link);
        if (unsent < 0)
            return usf_conn_lose_link(conn, PQerrorMessage(conn->link), err);
        if (!unsent && !PQisBusy(conn->link))
            return USF_OK;
        struct pollfd socket = {PQsocket(conn->link), unsent ? POLLIN | POLLOUT : POLLIN};
        int64_t left_ms = deadline_ms - usf_clock_ms();
        if (left_ms <= 0 || poll(&socket, 1, (int)left_ms) == 0) {
            timeouts += !conn->is_probe;
            return usf_conn_lose_link(conn, "it did not answer in time", err);
        }
        if (!PQconsumeInput(conn->link))
            return usf_conn_lose_link(conn, PQerrorMessage(conn->link), err);
    }
}

usf_status usf_conn_finish(usf_conn *conn, int sent, usf_rows **out, usf_error *err)
{
    conn->aborted = conn->denied = conn->unconfirmed = conn->futile_grant = false;
    if (!sent)
        return usf_conn_lose_link(conn, conn->link ? PQerrorMessage(conn->link) : "not connected",
                                  err);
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
    if (conn->unconfirmed)
        return unavailable("its wait for the synchronous standby was cancelled", err);
    if (out)
        *out = USF_TAKE(last);
    return USF_OK;
}

usf_status usf_conn_script(usf_conn *conn, const char *sql, usf_error *err)
{
    return usf_conn_finish(conn, PQsendQuery(conn->link, sql), NULL, err);
}

usf_status usf_conn_query_number(usf_conn *conn, const char *sql, int64_t *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_finish(conn, PQsendQuery(conn->link, sql), &rows, err));
    *out = PQntuples(rows) ? strtoll(PQgetvalue(rows, 0, 0), NULL, 10) : 0;
    return USF_OK;
}

bool usf_conn_is_alive(const usf_conn *conn)
{
    /* An idle link has nothing to read, unless the server said goodbye. */
    return conn->link && conn->timeouts == timeouts &&
           poll(&(struct pollfd){PQsocket(conn->link), POLLIN}, 1, 0) == 0;
}

usf_status usf_conn_open_link(usf_conn *conn, const char *conninfo, usf_error *err)
{
    usf_conn_disconnect(conn);
    conn->timeouts = timeouts;
    usf_id id;
    USF_TRY(usf_id_random(&id, err));
    conn->link_name = usf_id_hex(&id);
    /* The connection string overrides the defaults before it, but not the encoding. The keepalives
     * matter to a statement that may take minutes, which would otherwise wait that long for a host
     * that is gone. */
    const char *const keys[] = {
        "connect_timeout", "target_session_attrs", "tcp_user_timeout",
        "keepalives_idle", "keepalives_interval",  "fallback_application_name",
        "dbname",          "client_encoding",      NULL};
    const char *const values[] = {"2",      "read-write", "10000", "4", "2",
                                  "unisuf", conninfo,     "UTF8",  NULL};
    conn->link = PQconnectdbParams(keys, values, true);
    if (PQstatus(conn->link) != CONNECTION_OK || PQsetnonblocking(conn->link, true) != 0)
        return usf_conn_lose_link(conn, PQerrorMessage(conn->link), err);
    PQsetNoticeReceiver(conn->link, take_warning, conn);
    return USF_OK;
}

static usf_status execute(usf_conn *conn, const char *sql, usf_params params, usf_rows **out,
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
    /* The name is unique to this link. So even behind a pooler that we failed to detect, it cannot
     * run another client's statement. */
    char name[40];
    snprintf(name, sizeof name, "s%zu_%.16s", index, conn->link_name.text);
    int count = (int)params.count;
    if (index == conn->prepared.count) {
        USF_TRY(
            usf_conn_finish(conn, PQsendPrepare(conn->link, name, sql, count, types), NULL, err));
        if (usf_list_push(&conn->prepared, sql, err) != USF_OK)
            return usf_conn_lose_link(conn, "out of memory", err);
    }
    return usf_conn_finish(
        conn, PQsendQueryPrepared(conn->link, name, count, values, lengths, binary, true), out,
        err);
}

usf_status usf_conn_query(usf_conn *conn, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err)
{
    usf_status status = execute(conn, sql, params, out, err);
    if (status != USF_OK && conn->denied)
        usf_db_note_denial(sql, params);
    return status;
}

usf_status usf_conn_commit(usf_conn *conn, usf_error *err)
{
    /* COMMIT of a failed transaction reports success, and rolls back. */
    if (PQtransactionStatus(conn->link) != PQTRANS_INTRANS)
        return usf_conn_lose_link(conn, "the transaction was lost", err);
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
        return usf_conn_lose_link(conn, PQerrorMessage(conn->link), err);
    forget_notifications(conn);
    return USF_OK;
}

void usf_conn_set_timeout(usf_conn *conn, int64_t timeout_ms)
{
    conn->timeout_ms = timeout_ms;
}
