/* Counts the process's requests by route and outcome, their durations, and its refusals by code.
 * Counting takes no lock and allocates nothing. No text from a request becomes a label, so a caller
 * cannot make the metrics grow. Thread-safe. */
#pragma once

#include "http/server.h"

#define USF_MAX_COUNTED_ROUTES 128
#define USF_MAX_COUNTED_CODES 256

/* Call it for each route, before any thread starts. Both strings must be static. A request that
 * fits no route is counted as "other". So is a refusal whose code is not a valid name, or is new
 * when the table of codes is full. */
usf_status usf_requests_add_route(const char *method, const char *pattern, usf_error *err);
/* Pass this as the `observe` of usf_http_settings. */
void usf_requests_count(const usf_http_request *request, unsigned status, const char *code,
                        int64_t duration_us);
/* Appends the metrics. */
usf_status usf_requests_expose(usf_buf *out, usf_error *err);
