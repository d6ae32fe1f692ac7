/* The listener for /healthz, /readyz, /statusz and /metrics. It has no TLS, since a handshake needs
 * the token, and the monitor must answer while the token does not. */
#pragma once

#include "http/server.h"

/* `listen` is HOST:PORT. The answers come from health.h. */
usf_status usf_monitor_start(const char *listen, usf_http_server **out, usf_error *err);
