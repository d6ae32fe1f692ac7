/* The life of a long-running program: signals, the upkeep thread, systemd, and a clean stop.
 *
 * Each such program first calls usf_process_prepare. A daemon that serves requests then opens what
 * it needs and calls usf_process_run. The worker has a loop of its own, so it calls
 * usf_process_watch_signals, and reports to health.h itself. */
#pragma once

#include "daemon/health.h"
#include "http/server.h"

/* Names the log and starts its queue, and blocks the signals that are handled here. Call it before
 * any thread starts, since a thread inherits the blocked signals from its creator. */
usf_status usf_process_prepare(const char *program, usf_error *err);

/* Starts a thread that takes the signals and keeps systemd informed. SIGTERM, SIGINT and SIGHUP all
 * ask the program to stop. If the program's output is then stuck, that thread exits the process. */
usf_status usf_process_watch_signals(usf_error *err);
/* True if a stop has been asked for. Otherwise it waits this long for one. */
bool usf_process_await_stop(int64_t timeout_ms);

typedef struct {
    const char *name;    /* "pss", "psa", "cms" or "gateway". */
    const char *monitor; /* HOST:PORT for health and metrics. */
    usf_http_server *server;
    usf_token *token;
    usf_db_health_plan database;
    /* The process stays ready while the database takes no writes, since its reads are of use. */
    bool mostly_reads;

    void *context; /* For the hooks. The first three run one at a time, on the upkeep thread. */
    /* Runs twice a second. The process is ready while this succeeds, and does so promptly. */
    usf_status (*upkeep)(void *context, usf_error *err);
    /* Runs on SIGHUP. A failure must leave all as it was. */
    usf_status (*reload)(void *context, usf_error *err);
    /* Runs last, once no request is under way. May be NULL. */
    usf_status (*finish)(void *context, usf_error *err);
    /* Adds to the status document. Any thread calls it, so it must call neither the token nor the
     * database, which may hang. */
    usf_status (*describe)(void *context, json_t *status, usf_error *err);
} usf_process;

/* Runs until SIGTERM or SIGINT, and then waits for the requests under way. If a token call never
 * returns, nothing can be freed safely, so this exits the process and does not return. */
usf_status usf_process_run(const usf_process *process, usf_error *err);
