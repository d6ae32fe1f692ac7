/* A usf_error on the wire: a problem document (RFC 9457), with our stable `code` and `hint` as
 * further members. So a client gets the same error that the handler returned. */
#pragma once

#include "base/json.h"

#define USF_JSON_TYPE "application/json"
#define USF_BINARY_TYPE "application/octet-stream"
#define USF_PROBLEM_TYPE "application/problem+json"

usf_status usf_problem_write(const usf_error *problem, usf_buf *out, usf_error *err);
/* Turns an answer that is not 2xx into an error, and returns its status. If the body is no problem
 * document, the code is "http-error". */
usf_status usf_problem_read(long http_status, usf_view body, usf_error *err);
