/* Limits each vehicle's rate of requests. The table has a fixed size, and when it is full, the
 * vehicle that has used least of its allowance is forgotten. Thread-safe. */
#pragma once

#include "base/digest.h"

typedef struct {
    int64_t per_minute;
    int64_t burst;
} gateway_rate;

typedef struct gateway_rates gateway_rates;
usf_status gateway_rates_new(gateway_rates **out, usf_error *err);
void gateway_rates_free(gateway_rates *rates);

/* A vehicle is known by its certificate's digest. Ask for the wait before the database is asked who
 * the caller is, so that a flood is refused cheaply. Charge only afterwards, so that a stranger
 * gets no place in the table. */

/* How long the vehicle must wait before its next request; 0 if it need not. */
int64_t gateway_rates_wait_ms(gateway_rates *rates, gateway_rate rate, const usf_digest *vehicle);
void gateway_rates_charge(gateway_rates *rates, gateway_rate rate, const usf_digest *vehicle);
