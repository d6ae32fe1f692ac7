/* Turns a process's status document into metrics. They have no other source, so the status and the
 * metrics never disagree. */
#pragma once

#include "base/json.h"

/* Appends the metrics of each section that the status has; the table in gauges.c maps them.
 * `Status` in schema/openapi.yaml describes the document. */
usf_status usf_gauges_expose(const json_t *status, usf_buf *out, usf_error *err);
