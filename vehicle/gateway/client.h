/* The vehicle's calls to the gateway. No answer is trusted: the caller must verify what it gets.
 * Each call tries again while the gateway is unavailable, until it has made no progress for
 * `gateway_timeout`. Not thread-safe. */
#pragma once

#include "http/client.h"
#include "security/security.h"

/* The code, with USF_CONFLICT, of any call that meets a package which the Producer has recalled. */
#define PACKAGE_RECALLED "package-recalled"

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
/* Asks whether the order's package is recalled, and takes a few seconds at most. Any
 * failure but PACKAGE_RECALLED means that it is not known. */
usf_status gateway_check_recall(gateway *self, const usf_id *nonce, usf_error *err);
/* Fetches the rest of the file. A URL that is not under the gateway's, such as a CDN's, is fetched
 * without the vehicle's certificate, also if the gateway redirects to it. */
usf_status gateway_fetch(gateway *self, usf_http_file file, usf_error *err);

typedef enum {
    REPORT_FINAL,       /* The gateway took it, or will always refuse it. Drop it. */
    REPORT_DEFERRED,    /* It was refused for now. Keep it; an order may still succeed. */
    REPORT_UNDELIVERED, /* The gateway is unreachable, or does not know us. Keep it. */
} report_outcome;

/* Sets `outcome` after a failure too. */
usf_status gateway_report(gateway *self, usf_view signed_report, report_outcome *outcome,
                          usf_error *err);
