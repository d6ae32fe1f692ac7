/* Parses the Content-Range and Retry-After headers of an answer (RFC 9110). */
#pragma once

#include "base/time.h"

#define USF_HTTP_UNKNOWN INT64_C(-1)

typedef struct {
    int64_t first; /* USF_HTTP_UNKNOWN in the answer to a range that cannot be satisfied. */
    int64_t total; /* USF_HTTP_UNKNOWN if the server does not know the file's size. */
} usf_http_range;

/* False unless the value is a well-formed Content-Range in bytes. */
bool usf_http_content_range(const char *value, usf_http_range *out);

/* The wait that a Retry-After asks for, from 0 to a year; 0 if it is malformed. `now` should be the
 * answer's Date, since our own clock may be wrong. */
int64_t usf_http_retry_after_ms(const char *value, usf_time now);
