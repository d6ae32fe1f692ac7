/* The listener for /healthz, /readyz, /statusz and /metrics. It has no TLS, so that it answers
 * while the token does not. */
#pragma once

#include "http/server.h"

/* Neither may wait on the token or the database. */
typedef struct {
    usf_status (*readiness)(usf_error *err);
    usf_status (*status)(json_t **out, usf_error *err);
} usf_monitor;

/* `monitor` must outlive the server. */
usf_status usf_monitor_start(const char *listen, const usf_monitor *monitor, usf_http_server **out,
                             usf_error *err);
