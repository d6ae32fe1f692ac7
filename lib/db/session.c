/* What a link needs before it is used: a session of its own, our settings, and a server that can
 * finish a commit. */
#include "db/connection.h"

#include <string.h>

#define STANDBY_CHECK_MS 250

/* A session's own value beats that of the cluster, the database, the role and PGOPTIONS. The first
 * three statements are safe under any values of the others. */
static const char settings_sql[] =
    "SET statement_timeout = 0; SET search_path = pg_catalog, pg_temp;"
    "SET client_min_messages = warning;"
    /* A setting that this version of the server lacks is left out. */
    "SELECT set_config(name, value, false) FROM (VALUES"
    /* What our statements mean. */
    " ('default_transaction_isolation', 'read committed'), ('row_security', 'on'),"
    " ('TimeZone', 'UTC'), ('DateStyle', 'ISO, MDY'), ('IntervalStyle', 'postgres'),"
    " ('client_encoding', 'UTF8'), ('bytea_output', 'hex'), ('extra_float_digits', '1'),"
    " ('standard_conforming_strings', 'on'), ('array_nulls', 'on'),"
    " ('transform_null_equals', 'off'), ('quote_all_identifiers', 'off'), ('exit_on_error', 'off'),"
    /* Prepared plans are kept, so a sequential scan that was chosen for a small table would stay as
     * it grew. */
    " ('jit', 'off'), ('enable_seqscan', 'off'), ('enable_indexscan', 'on'),"
    /* We time statements ourselves. A locked table fails a request promptly. */
    " ('lock_timeout', '2s'), ('idle_session_timeout', '0'), ('transaction_timeout', '0'),"
    /* The server drops the statement and the locks of a client that has gone. */
    " ('client_connection_check_interval', '2s'), ('tcp_user_timeout', '10s'),"
    " ('tcp_keepalives_idle', '4s'), ('tcp_keepalives_interval', '2s'),"
    " ('tcp_keepalives_count', '3')"
    ") ours (name, value) WHERE current_setting(name, true) IS NOT NULL;"
    "SET plpgsql.extra_errors = 'none';"
    /* An answer never outruns its commit record, here or on a synchronous standby. */
    "SELECT set_config('synchronous_commit', CASE current_setting('synchronous_commit')"
    " WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, false);"
    /* This long timeout is for a worker, whose transaction holds its job while the services work.
     * usf_db_begin sets a shorter one. */
    "SELECT set_config('idle_in_transaction_session_timeout', '60s', false)"
    " WHERE current_setting('idle_in_transaction_session_timeout') = '0';"
    /* Only a superuser can reset this one, so it is only read, for apply_settings to refuse. */
    "SELECT (current_setting('session_replication_role') = 'replica')::int";

/* Counts the commits that are stuck waiting for a standby. A role sees only its own sessions here.
 * The 3 s are less than USF_DB_TIMEOUT_MS, so this finds each commit that a process has given up
 * on. */
static const char stuck_sql[] =
    "SELECT count(*) FROM pg_stat_activity"
    " WHERE wait_event = 'SyncRep' AND query_start < now() - interval '3 s'";

static const char backend_sql[] = "SELECT pg_catalog.pg_backend_pid()";

static bool is_on(const usf_conn *conn, const char *reported_setting)
{
    const char *value = PQparameterStatus(conn->link, reported_setting);
    return value && strcmp(value, "on") == 0;
}

/* A standby or a read-only server may have been replaced by another primary, so its rows could be
 * stale. */
static bool is_read_only(const usf_conn *conn)
{
    return is_on(conn, "in_hot_standby") ||
           (!conn->standby_away && is_on(conn, "default_transaction_read_only"));
}

/* Whether a pooler lends our server process to other clients between transactions, or swaps it. A
 * second link asks for its process id between two such questions of ours. If that link cannot be
 * made or served, it proves nothing, since a pool of whole sessions may just be full. */
static usf_status is_shared(usf_conn *conn, const char *conninfo, int64_t backend, bool *out,
                            usf_error *err)
{
    usf_conn second = {.timeout_ms = USF_DB_TIMEOUT_MS / 4, .is_probe = true};
    int64_t others = 0;
    int64_t ours[] = {0, 0};
    USF_TRY(usf_conn_query_number(conn, backend_sql, &ours[0], err));
    if (usf_conn_open_link(&second, conninfo, err) == USF_OK)
        (void)usf_conn_query_number(&second, backend_sql, &others, err);
    usf_conn_disconnect(&second);
    USF_TRY(usf_conn_query_number(conn, backend_sql, &ours[1], err));
    *out = others == backend || ours[0] != backend || ours[1] != backend;
    return USF_OK;
}

/* Our settings, prepared statements and LISTEN all belong to a session. A pooler gives itself away
 * by greeting us with a process id of its own making. */
static usf_status require_own_session(usf_conn *conn, const char *conninfo, usf_error *err)
{
    int64_t backend = 0;
    bool shared = false;
    USF_TRY(usf_conn_query_number(conn, backend_sql, &backend, err));
    if (backend != PQbackendPID(conn->link))
        USF_TRY(is_shared(conn, conninfo, backend, &shared, err));
    return shared ? usf_conn_refuse_pooler(conn, err) : USF_OK;
}

static usf_status apply_settings(usf_conn *conn, usf_error *err)
{
    int64_t fires_no_triggers = 0;
    USF_TRY(usf_conn_query_number(conn, settings_sql, &fires_no_triggers, err));
    if (!fires_no_triggers)
        return USF_OK;
    (void)usf_conn_lose_link(
        conn, "session_replication_role is `replica`, so no trigger would record a history", err);
    return usf_hint(err, "as a superuser, reset it for the cluster, the database and the role");
}

/* A commit that waits for a standby keeps its server process even after we hang up, so more of them
 * would use up all the server's connections. Cancelling such a commit would show its rows to
 * everyone. So while one is stuck, the session is made read-only, and writes fail at once. A
 * timeout ends all links, so every link makes this check after one. */
static usf_status check_standby(usf_conn *conn, usf_error *err)
{
    int64_t stuck = 0;
    /* Any other failure means that the site hides the view from us. */
    if (usf_conn_query_number(conn, stuck_sql, &stuck, err) == USF_UNAVAILABLE)
        return usf_failure(err);
    if (conn->standby_away != (stuck > 0))
        USF_TRY(usf_conn_script(conn,
                                stuck ? "SET default_transaction_read_only = on"
                                      : "RESET default_transaction_read_only",
                                err));
    conn->standby_away = stuck > 0;
    conn->next_check_ms = usf_clock_ms() + STANDBY_CHECK_MS;
    return USF_OK;
}

static usf_status start_session(usf_conn *conn, const char *conninfo, usf_error *err)
{
    USF_TRY(usf_conn_open_link(conn, conninfo, err));
    USF_TRY(require_own_session(conn, conninfo, err));
    /* libpq has seen to this, unless the connection string has its own target_session_attrs. */
    if (is_read_only(conn))
        return usf_conn_lose_link(conn, "it is a standby, or read-only", err);
    USF_TRY(apply_settings(conn, err));
    return check_standby(conn, err);
}

usf_status usf_conn_connect(usf_conn *conn, const char *conninfo, usf_error *err)
{
    if (conn->standby_away && usf_clock_ms() >= conn->next_check_ms && usf_conn_is_alive(conn))
        USF_TRY(check_standby(conn, err));
    if (usf_conn_is_alive(conn) && !is_read_only(conn))
        return USF_OK;
    usf_status status = start_session(conn, conninfo, err);
    if (status != USF_OK)
        usf_conn_disconnect(conn);
    return status;
}
