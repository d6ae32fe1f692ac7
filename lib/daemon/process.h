/* A daemon's life: signals, upkeep, systemd, the monitor, and a clean stop. */
#pragma once

#include "daemon/db_health.h"
#include "http/server.h"

#define USF_STATUS_TYPE "unisuf.status.v1"

/* Names the log and starts its queue, and holds signals back for usf_process_run. Call it before
 * any thread starts. */
usf_status usf_process_prepare(const char *program, usf_error *err);

/* For a process that has no server, in place of usf_process_run: starts a thread that takes the
 * signals and keeps systemd informed. Each of the signals, SIGHUP too, asks it to stop. */
usf_status usf_process_attend(usf_error *err);
/* Says what keeps it from its work, or NULL if nothing does. A change is logged. */
void usf_process_report(const usf_error *problem);
/* Whether it has been asked to stop, or is within this time. */
bool usf_process_await_stop(int64_t timeout_ms);

/* The first three hooks run one at a time, on a thread of their own. */
typedef struct {
    const char *monitor; /* HOST:PORT for health and metrics. */
    usf_http_server *server;
    /* Twice a second. The process is ready while this succeeds, and does so promptly. */
    usf_status (*upkeep)(void *context, usf_error *err);
    /* On SIGHUP. A failure must leave all as it was. */
    usf_status (*reload)(void *context, usf_error *err);
    /* Last, once no request is under way. May be NULL. */
    usf_status (*finish)(void *context, usf_error *err);
    void *context;
    /* Adds to the status document. Any thread calls it, and it must never wait on a fault. */
    usf_status (*describe)(void *context, json_t *status, usf_error *err);
    const char *name; /* "pss", "psa", "cms" or "gateway". */
    usf_token *token;
    usf_survey_plan survey;
    /* It stays ready while the database takes no writes, since its reads are worth serving. */
    bool mostly_reads;
} usf_process;

/* Serves until SIGTERM or SIGINT, then drains. If a token call never returns, nothing can be freed
 * safely, so it exits the process itself. */
usf_status usf_process_run(const usf_process *process, usf_error *err);

/* The running process's health, as `Status` in schema/openapi.yaml describes it. It calls neither
 * the token nor the database. Thread-safe. */
usf_status usf_process_status(json_t **out, usf_error *err);
