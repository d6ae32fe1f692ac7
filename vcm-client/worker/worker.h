/* The worker, which the paper calls the Order Agent: the daemon behind `unisuf-vcm work`. It takes
 * the orders and reports that vehicles have left in the gateway's queue. It packs each order, and
 * leaves the package for the gateway to serve; it passes each report on to the CMS. Any number of
 * workers may share the queue. */
#pragma once

#include "client.h"

typedef struct {
    int64_t packed;   /* Orders. */
    int64_t recorded; /* Reports. */
    int64_t failed;   /* Jobs of either kind that were refused for good. */
    /* Why a job was last put back in the queue. Its status is USF_OK if none was. */
    usf_error unfinished;
} worker_totals;

/* Works until a signal asks the process to stop, and logs each job. With `once`, it also stops when
 * no job is due or a service is away. A job that is refused or put back is no failure here: it
 * shows in `totals`, which must be zeroed.
 *
 * Call usf_process_prepare before opening the client, since that must precede any thread. The
 * worker changes the client's settings, so afterwards the client is only good for closing. */
usf_status worker_run(vcm *client, bool once, worker_totals *totals, usf_error *err);
