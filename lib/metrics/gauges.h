/* A process's status document as metrics, so that the two never disagree. */
#pragma once

#include "base/json.h"

/* Appends a metric for each member that has one. `Status` in schema/openapi.yaml has them all. */
usf_status usf_gauges_expose(const json_t *status, usf_buf *out, usf_error *err);
