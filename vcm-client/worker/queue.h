/* A worker's side of the gateway's queue. A job is held by a row lock, which ends with the worker's
 * connection, so a worker that dies loses nothing. Not thread-safe. */
#pragma once

#include "db/db.h"

/* Returning the connection gives up the job that it holds. */
usf_status queue_connect(usf_db *db, usf_conn **out, usf_error *err);
/* Makes the jobs that wait for their next attempt due at once. */
usf_status queue_hasten(usf_conn *conn, usf_error *err);
/* Drops what has expired. True in `more` if some is left. */
usf_status queue_purge(usf_conn *conn, bool *more, usf_error *err);

typedef struct {
    usf_rows *rows; /* NULL if no job was due. The rest is borrowed from it. */
    int64_t id;
    bool is_order; /* Otherwise it is a report. */
    const char *vin;
    usf_id nonce;
    usf_view document;
    usf_name request_id; /* Of the request that queued it. */
} queue_job;

void queue_job_cleanup(queue_job *job);

/* Takes the job that has been due longest, and holds it until one of the calls below. */
usf_status queue_take(usf_conn *conn, queue_job *out, usf_error *err);
/* A report has neither envelope. */
usf_status queue_finish(usf_conn *conn, const queue_job *job, usf_view vuup_url, usf_view vuup,
                        usf_error *err);
usf_status queue_fail(usf_conn *conn, const queue_job *job, const usf_error *verdict,
                      usf_error *err);
/* Leaves it for another attempt. */
usf_status queue_put_back(usf_conn *conn, usf_error *err);
