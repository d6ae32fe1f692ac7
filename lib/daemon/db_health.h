/* Asks the database how it is, every second, on a thread and a connection of its own. So the answer
 * is fresh while the token hangs or requests hold the whole pool, and reading it never waits. */
#pragma once

#include "db/db.h"

typedef struct {
    const char *conninfo;
    /* May be NULL. Otherwise it is static, and gives one row whose text column `figures` is a JSON
     * object. Its cost must not grow with any table. */
    const char *sql;
    /* Writes so many rows as the process's requests do. The transaction is then rolled back. */
    usf_status (*try_writing)(usf_conn *txn, size_t rows, usf_error *err);
} usf_survey_plan;

typedef struct usf_survey usf_survey;

usf_status usf_survey_start(const usf_survey_plan *plan, usf_survey **out, usf_error *err);
/* May wait for as long as a few statements may take. */
void usf_survey_stop(usf_survey *survey);
USF_DEFINE_OWNED(usf_survey, usf_survey_stop)

/* The rest are thread-safe. */

/* Gives the last outcome, and adds to `status` the figures, if they could be read. */
usf_status usf_survey_read(usf_survey *survey, json_t *status, usf_error *health, usf_error *err);
/* Fails if the database answers, but takes no writes. */
usf_status usf_survey_check_writes(usf_survey *survey, usf_error *err);
