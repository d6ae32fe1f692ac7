/* The vehicle's calls to the gateway. Nothing that it answers is trusted. Each call tries again
 * while the gateway is unavailable, until it has made no progress for `gateway_timeout`. */
#pragma once

#include "security.h"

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
/* Sends what is at the URL, from `offset` on, to the sink, which ends an endless answer. A URL that
 * is not under the gateway's, such as a CDN's, is fetched without the vehicle's certificate. */
usf_status gateway_fetch(gateway *self, const char *url, uint64_t offset, usf_sink sink,
                         usf_error *err);
/* `is_settled` says that the gateway itself took the report, or refused it for what it says. */
usf_status gateway_report(gateway *self, usf_view signed_report, bool *is_settled, usf_error *err);
