#include "queue.h"

#include "base/log.h"
#include "db/migrate.h"

#include <string.h>

#define PURGE_SIZE 500

/* Sets the time of the next attempt before this attempt begins, so that a job which fails, hangs or
 * crashes its worker goes behind the others. Losing that time in a crash does no harm, so the
 * commit does not wait for the disk. */
static const char claim_sql[] =
    "UPDATE gateway.queue"
    "   SET due = now() + least(2 ^ least(attempts, 5), 30) * interval '1 s',"
    "       attempts = attempts + 1"
    " WHERE id = (SELECT id FROM gateway.queue WHERE state = 'queued' AND due <= now()"
    "              ORDER BY due LIMIT 1 FOR UPDATE SKIP LOCKED)"
    " RETURNING id, set_config('synchronous_commit', 'off', true)";
static const char hold_sql[] = "SELECT kind, vin, nonce, signed, request FROM gateway.queue"
                               " WHERE id = $1 AND state = 'queued' FOR UPDATE SKIP LOCKED";
/* Only the commit is left to do. So if the connection goes silent at this point, the database may
 * release the job after 10 s, and need not wait for the usual timeout. */
#define ABOUT_TO_COMMIT " RETURNING set_config('idle_in_transaction_session_timeout', '10s', true)"
static const char finish_sql[] =
    "WITH stored AS (INSERT INTO gateway.packages SELECT $1, $2, $3 WHERE $4)"
    "UPDATE gateway.queue SET state = 'ready', signed = NULL WHERE id = $1" ABOUT_TO_COMMIT;
/* An order may have been refused because its expiry is too far off, so a failed job is kept for a
 * week at most. */
static const char fail_sql[] =
    "UPDATE gateway.queue SET state = 'failed', signed = NULL, code = $2, detail = $3,"
    "       expires = least(expires, now() + interval '7 days') WHERE id = $1" ABOUT_TO_COMMIT;
static const char make_due_sql[] =
    "UPDATE gateway.queue SET due = now() WHERE id IN (SELECT id FROM gateway.queue"
    "  WHERE state = 'queued' AND due > now() FOR UPDATE SKIP LOCKED)";
/* A report that is still queued is kept, however old it is. */
static const char purge_sql[] =
    "DELETE FROM gateway.queue WHERE id IN (SELECT id FROM gateway.queue"
    "  WHERE expires < now() AND state <> 'queued' LIMIT $1 FOR UPDATE SKIP LOCKED) RETURNING id";

usf_status queue_connect(usf_db *db, usf_conn **out, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_schema_check(db, err));
    USF_TRY(usf_db_borrow(db, &conn, err));
    USF_TRY(usf_conn_script(conn, "LISTEN unisuf_queue", err));
    *out = USF_TAKE(conn);
    return USF_OK;
}

usf_status queue_make_all_due(usf_conn *conn, usf_error *err)
{
    return usf_conn_query(conn, make_due_sql, USF_NO_PARAMS, NULL, err);
}

usf_status queue_purge(usf_conn *conn, bool *more, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(conn, purge_sql, USF_PARAMS(usf_param_int(PURGE_SIZE)), &rows, err));
    *more = usf_rows_count(rows) == PURGE_SIZE;
    return USF_OK;
}

void queue_job_cleanup(queue_job *job)
{
    usf_rows_cleanup(&job->rows);
}

/* Leaves the job empty if another worker has taken it since it was claimed. */
static usf_status hold(usf_conn *conn, int64_t id, queue_job *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_script(conn, "BEGIN", err));
    USF_TRY(usf_conn_query(conn, hold_sql, USF_PARAMS(usf_param_int(id)), &rows, err));
    if (usf_rows_count(rows) == 0)
        return queue_put_back(conn, err);
    usf_row row = {rows, 0};
    *out = (queue_job){.id = id,
                       .is_order = strcmp(usf_row_text(row, "kind"), "order") == 0,
                       .vin = usf_row_text(row, "vin"),
                       .nonce = usf_row_id(row, "nonce"),
                       .document = usf_row_bytes(row, "signed"),
                       .request_id = usf_request_id(usf_row_text(row, "request"))};
    out->rows = USF_TAKE(rows);
    return USF_OK;
}

usf_status queue_take(usf_conn *conn, queue_job *out, usf_error *err)
{
    while (!out->rows) {
        USF_OWNED(usf_rows) *claimed = NULL;
        USF_TRY(usf_conn_query(conn, claim_sql, USF_NO_PARAMS, &claimed, err));
        if (usf_rows_count(claimed) == 0)
            break;
        USF_TRY(hold(conn, usf_row_int((usf_row){claimed, 0}, "id"), out, err));
    }
    return USF_OK;
}

usf_status queue_finish(usf_conn *conn, const queue_job *job, usf_view vuup_url, usf_view vuup,
                        usf_error *err)
{
    USF_TRY(usf_conn_query(conn, finish_sql,
                           USF_PARAMS(usf_param_int(job->id), usf_param_bytes(vuup_url),
                                      usf_param_bytes(vuup), usf_param_bool(job->is_order)),
                           NULL, err));
    return usf_conn_commit(conn, err);
}

usf_status queue_fail(usf_conn *conn, const queue_job *job, const usf_error *verdict,
                      usf_error *err)
{
    USF_TRY(usf_conn_query(conn, fail_sql,
                           USF_PARAMS(usf_param_int(job->id), usf_param_text(verdict->code),
                                      usf_param_text(verdict->message)),
                           NULL, err));
    return usf_conn_commit(conn, err);
}

usf_status queue_put_back(usf_conn *conn, usf_error *err)
{
    return usf_conn_script(conn, "ROLLBACK", err);
}
