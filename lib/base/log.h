/* Structured logs: one JSON object a line, on standard error. Thread-safe. Logging never fails: a
 * line that cannot be made is left out. docs/reference/monitoring.md describes the lines. */
#pragma once

#include "base/json.h"

typedef enum {
    USF_LOG_DEBUG,
    USF_LOG_INFO,
    USF_LOG_WARNING,
    USF_LOG_ERROR,
    /* The audit trail's checkpoints. No level hides them, and a full queue does not drop them. */
    USF_LOG_AUDIT,
} usf_log_level;

/* Names the program in every line, and borrows the name. Call it before any thread starts. */
void usf_log_open(const char *program);
void usf_log_set_level(usf_log_level least);
/* Whether a line of this level would be written, for callers whose fields are costly to build. */
bool usf_log_wants(usf_log_level level);

/* `event` is not escaped, so it must be a literal such as "reloaded". Takes the reference to
 * `fields`, which is an object or NULL. Members named time, level, program or event are left
 * out. */
void usf_log(usf_log_level level, const char *event, json_t *fields);
/* Logs the error's code, message and hint. */
void usf_log_error(usf_log_level level, const char *event, const usf_error *err);

/* Until this is called, logging blocks while standard error is full. It starts a thread that does
 * the waiting instead: lines are queued for it, and are dropped once 1 MiB of them wait. Call it
 * once. */
usf_status usf_log_start_queue(usf_error *err);
/* Call it before the process exits. It waits a few seconds at most for the queue to empty, and
 * returns false if a checkpoint is still unwritten. */
bool usf_log_flush(void);

typedef struct {
    int64_t dropped_lines;
    int64_t lag_ms; /* How long the oldest line in the queue has waited, or 0. */
} usf_log_backlog;

usf_log_backlog usf_log_read_backlog(void);

/* The id by which one request's lines are found in the logs of all programs. It is `given` if that
 * is a valid name, and is otherwise new and random. `given` may be NULL. */
usf_name usf_request_id(const char *given);
