/* A daemon's life: signals, upkeep, systemd, the monitor, and a clean stop. */
#pragma once

#include "http/server.h"

/* Names the log, and holds signals back for usf_process_run. Call it before any thread starts. */
usf_status usf_process_prepare(const char *program, usf_error *err);

/* For a process that has no server, in place of usf_process_run: starts a thread that takes the
 * signals and keeps systemd informed. Each of the signals, SIGHUP too, asks it to stop. */
usf_status usf_process_attend(usf_error *err);
/* Says what keeps it from its work, or NULL if nothing does. A change is logged. */
void usf_process_report(const usf_error *problem);
/* Whether it has been asked to stop, or is within this time. */
bool usf_process_await_stop(int64_t timeout_ms);

/* The hooks run one at a time, on a thread of their own. */
typedef struct {
    const char *monitor; /* HOST:PORT for /healthz and /readyz. */
    usf_http_server *server;
    /* Twice a second. The process is ready while this succeeds, and does so promptly. */
    usf_status (*upkeep)(void *context, usf_error *err);
    /* On SIGHUP. A failure must leave all as it was. */
    usf_status (*reload)(void *context, usf_error *err);
    /* Last, once no request is under way. May be NULL. */
    usf_status (*finish)(void *context, usf_error *err);
    void *context;
} usf_process;

/* Serves until SIGTERM or SIGINT, then drains. If a token call never returns, nothing can be freed
 * safely, so it exits the process itself. */
usf_status usf_process_run(const usf_process *process, usf_error *err);
