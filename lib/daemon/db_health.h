/* Checks the database once a second: whether it answers, takes writes, and still grants our rights.
 * It has a thread and a connection of its own, so the result is fresh even while the token hangs or
 * requests hold the whole pool, and reading the result never waits. */
#pragma once

#include "db/db.h"

typedef struct {
    const char *conninfo;
    /* A static statement that gives figures for the status document, or NULL. It gives one row,
     * whose text column `figures` is a JSON object. Its cost must not grow with the fleet. */
    const char *sql;
    /* Writes this many rows, to the tables that the process's requests write to. The transaction is
     * then rolled back. */
    usf_status (*try_writing)(usf_conn *txn, size_t rows, usf_error *err);
} usf_db_health_plan;

typedef struct usf_db_health usf_db_health;

/* Makes the first check before it returns. A database that is away is no failure here. */
usf_status usf_db_health_start(const usf_db_health_plan *plan, usf_db_health **out, usf_error *err);
/* Waits for the check under way, which may take as long as a few statements' timeouts. */
void usf_db_health_stop(usf_db_health *self);
USF_DEFINE_OWNED(usf_db_health, usf_db_health_stop)

/* The rest are thread-safe. */

/* Sets `health` to the last check's outcome, and adds its figures, if any, to `status`. */
usf_status usf_db_health_read(usf_db_health *self, json_t *status, usf_error *health,
                              usf_error *err);
/* Fails if the last check found a database that answers but takes no writes. */
usf_status usf_db_health_check_writes(usf_db_health *self, usf_error *err);
