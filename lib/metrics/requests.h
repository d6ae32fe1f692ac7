/* Counts the process's requests by route, their time, and its refusals by code. Counting takes no
 * lock and no memory, and no text of a request becomes a label. Thread-safe. */
#pragma once

#include "http/server.h"

#define USF_MAX_COUNTED_ROUTES 64
#define USF_MAX_COUNTED_CODES 256

/* Call it before any thread starts. The text must be static. What fits no route counts as "other",
 * and so does a code that is no name, or that finds the table full. */
usf_status usf_requests_add_route(const char *method, const char *pattern, usf_error *err);
/* An HTTP server's `observe`. */
void usf_requests_count(const usf_http_request *request, unsigned status, const char *code,
                        int64_t duration_us);
/* Appends the metrics. */
usf_status usf_requests_expose(usf_buf *out, usf_error *err);
