/* Structured logs: one JSON object a line, on standard error. Thread-safe. */
#pragma once

#include "base/json.h"

typedef enum {
    USF_LOG_DEBUG,
    USF_LOG_INFO,
    USF_LOG_WARNING,
    USF_LOG_ERROR,
    USF_LOG_AUDIT, /* Checkpoints, which no level hides. */
} usf_log_level;

/* Names the program in every line. Call it before any thread starts. */
void usf_log_open(const char *program);
void usf_log_set_level(usf_log_level least);
bool usf_log_wants(usf_log_level level);

/* Takes the reference to `fields`, an object or NULL. */
void usf_log(usf_log_level level, const char *event, json_t *fields);
/* Logs the error's code, message and hint. */
void usf_log_error(usf_log_level level, const char *event, const usf_error *err);

/* The id that joins one request's lines in all logs: `given`, if that is a name, or a new one. */
usf_name usf_request_id(const char *given);
