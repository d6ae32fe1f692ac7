/* The vehicle's calls to the gateway. Nothing that it answers is trusted. Each call tries again
 * while the gateway is unavailable, until it has made no progress for `gateway_timeout`. */
#pragma once

#include "http/client.h"
#include "security/security.h"

typedef struct gateway gateway;
void gateway_close(gateway *self);
USF_DEFINE_OWNED(gateway, gateway_close)

/* Borrows both arguments. */
usf_status gateway_open(const vehicle_config *config, const security *agent, gateway **out,
                        usf_error *err);

/* Submits the order, waits until it is packed, and appends the envelope of its VUUP URL.
 * USF_REJECTED, "order-failed"; USF_UNAVAILABLE, "order-pending". */
usf_status gateway_order(gateway *self, usf_view signed_order, const usf_id *nonce, usf_buf *out,
                         usf_error *err);
/* Fetches the rest of the file. A URL that is not under the gateway's, such as a CDN's, is fetched
 * without the vehicle's certificate, also if the gateway redirects to it. */
usf_status gateway_fetch(gateway *self, usf_http_file file, usf_error *err);

typedef enum {
    REPORT_FINAL,       /* The gateway took it, or refused it for what it says. */
    REPORT_DEFERRED,    /* The gateway refused it for another reason, and may yet take an order. */
    REPORT_UNDELIVERED, /* The gateway cannot be reached, or does not know this vehicle. */
} report_outcome;

usf_status gateway_report(gateway *self, usf_view signed_report, report_outcome *outcome,
                          usf_error *err);
