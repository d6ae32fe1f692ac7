/* The worker's side of the gateway's queue, which is the table `gateway.queue`. A job is one
 * vehicle's order or report. A worker holds a job by a row lock, which ends with its connection, so
 * the job of a worker that dies goes to another.
 *
 * A connection holds one job at a time, and belongs to one thread. */
#pragma once

#include "db/db.h"

/* Checks the schema's version, and borrows a connection that is notified of new jobs. Returning it
 * to the pool gives up the job that it holds. */
usf_status queue_connect(usf_db *db, usf_conn **out, usf_error *err);
/* Makes every job that waits for its next attempt due at once. */
usf_status queue_make_all_due(usf_conn *conn, usf_error *err);
/* Deletes a batch of the finished and failed jobs that have expired. Sets `more` if there may be
 * others. */
usf_status queue_purge(usf_conn *conn, bool *more, usf_error *err);

typedef struct {
    usf_rows *rows; /* NULL if no job was due. The rest is borrowed from it. */
    int64_t id;
    bool is_order; /* Otherwise it is a report. */
    const char *vin;
    usf_id nonce;
    usf_view document;   /* As the vehicle signed it. */
    usf_name request_id; /* Of the request that queued it. */
} queue_job;

void queue_job_cleanup(queue_job *job);

/* Takes the job that has been due longest, into a zeroed `out`. The job is held until queue_finish,
 * queue_fail or queue_put_back. */
usf_status queue_take(usf_conn *conn, queue_job *out, usf_error *err);
/* Marks the job as done. For an order, it stores the two envelopes that the gateway serves; for a
 * report, they are empty. */
usf_status queue_finish(usf_conn *conn, const queue_job *job, usf_view vuup_url, usf_view vuup,
                        usf_error *err);
/* Marks the job as refused for good, with the code and message of `verdict`. */
usf_status queue_fail(usf_conn *conn, const queue_job *job, const usf_error *verdict,
                      usf_error *err);
/* Leaves the job for another attempt. The pause before that doubles each time, up to 30 s. */
usf_status queue_put_back(usf_conn *conn, usf_error *err);
