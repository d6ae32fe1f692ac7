/* Whether this process is ready for work, and the status document that says why. The upkeep thread
 * reports here, and /readyz, /statusz and systemd read from here, so no reader ever waits for the
 * token or the database. There is one health for the whole process. Thread-safe. */
#pragma once

#include "daemon/db_health.h"
#include "token/token.h"

#define USF_STATUS_TYPE "unisuf.status.v1"

/* Starts the clock. From now on, a process whose last report was good, or that has made none, is
 * not ready once that is longer ago than `stale_ms`: whatever should report must be stuck. */
void usf_health_expect_reports(int64_t stale_ms);
/* Says what keeps the process from its work, or NULL if nothing does. A change is logged. */
void usf_health_report(const usf_error *problem);
/* Logs the outcome of a reload, and keeps it for the status document. */
void usf_health_report_reload(const usf_error *outcome);
/* From now on the process is not ready, whatever is reported. */
void usf_health_report_stopping(void);

/* USF_OK, or USF_UNAVAILABLE with "starting", "stopping", "timeout" or the reported code. */
usf_error usf_health_read(void);
/* The same, but in place of "timeout" it gives the token's fault if the token has one. */
usf_status usf_health_check(usf_error *err);

/* Where the status document gets its parts. All of it must last while requests are served. */
typedef struct {
    const char *name; /* "pss", "psa", "cms" or "gateway". */
    usf_id instance;
    usf_time started;
    usf_token *token;
    usf_db_health *database;
    usf_status (*describe)(void *context, json_t *status, usf_error *err);
    void *context;
} usf_health_sources;

/* Borrows the sources. Until this is called there is no status document, but only "starting". */
void usf_health_publish(const usf_health_sources *sources);
/* Makes the document that `Status` in schema/openapi.yaml describes. */
usf_status usf_health_describe(json_t **out, usf_error *err);
/* Logs a warning for each certificate or CRL that is about to run out, and for each weak key. */
void usf_health_log_warnings(void);
