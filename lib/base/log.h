/* Structured logs: one JSON object a line, on standard error. Thread-safe. */
#pragma once

#include "base/json.h"

typedef enum {
    USF_LOG_DEBUG,
    USF_LOG_INFO,
    USF_LOG_WARNING,
    USF_LOG_ERROR,
    USF_LOG_AUDIT, /* Checkpoints, which no level hides and no stall drops. */
} usf_log_level;

/* Names the program in every line. Call it before any thread starts. */
void usf_log_open(const char *program);
void usf_log_set_level(usf_log_level least);
bool usf_log_wants(usf_log_level level);

/* Takes the reference to `fields`, an object or NULL. */
void usf_log(usf_log_level level, const char *event, json_t *fields);
/* Logs the error's code, message and hint. */
void usf_log_error(usf_log_level level, const char *event, const usf_error *err);

/* From here on no caller waits for the log's reader: lines are queued, and dropped if 1 MiB of them
 * wait. Starts a thread. */
usf_status usf_log_start_queue(usf_error *err);
/* Before the process exits: waits a few seconds at most. False if a checkpoint is still unwritten.
 */
bool usf_log_flush(void);

typedef struct {
    int64_t dropped_lines;
    int64_t lag_ms; /* How long the oldest line in the queue has waited, or 0. */
} usf_log_backlog;

usf_log_backlog usf_log_read_backlog(void);

/* The id that joins one request's lines in all logs: `given`, if that is a name, or a new one. */
usf_name usf_request_id(const char *given);
