/* Asks the database how it is, every second, on a thread and a connection of its own. So the answer
 * is fresh while the token hangs or requests hold the whole pool, and reading it never waits. */
#pragma once

#include "base/json.h"

typedef struct usf_survey usf_survey;

/* `sql` may be NULL. Otherwise it is static, and gives one row whose text column `figures` is a
 * JSON object. Its cost must not grow with any table. */
usf_status usf_survey_start(const char *conninfo, const char *sql, usf_survey **out,
                            usf_error *err);
/* May wait for as long as a statement may take. */
void usf_survey_stop(usf_survey *survey);
USF_DEFINE_OWNED(usf_survey, usf_survey_stop)

/* Gives the last outcome, and if that was good adds the figures to `status`. Thread-safe. */
usf_status usf_survey_read(usf_survey *survey, json_t *status, usf_error *health, usf_error *err);
