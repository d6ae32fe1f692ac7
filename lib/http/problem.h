/* Errors on the wire: RFC 9457 problem documents with a stable `code`. */
#pragma once

#include "base/json.h"

#define USF_JSON_TYPE "application/json"
#define USF_BINARY_TYPE "application/octet-stream"
#define USF_PROBLEM_TYPE "application/problem+json"

/* Appends. */
usf_status usf_problem_write(const usf_error *problem, usf_buf *out, usf_error *err);
/* Sets the error that an answer with this HTTP status stands for, and returns its status. */
usf_status usf_problem_read(long http_status, usf_view body, usf_error *err);
