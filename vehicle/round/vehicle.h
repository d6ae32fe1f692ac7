/* The vehicle as a command sees it: its configuration, storage, log, security agent and link to the
 * gateway. Not thread-safe. */
#pragma once

#include "gateway/client.h"
#include "security/security.h"
#include "state/log.h"
#include "state/storage.h"

typedef struct {
    const usf_cli *cli;
    vehicle_config config;
    storage *storage;
    vehicle_log log;
    security *security;
    gateway *gateway;     /* NULL while the vehicle is offline. */
    bool order_is_packed; /* The gateway has told this process that the order has a package. */
} vehicle;

void vehicle_cleanup(vehicle *self);
/* Reads the configuration and the log, locks the storage, and logs in to the token. `out` must be
 * zeros, must not move, and needs its cleanup after a failure too. Call round_end_if_expired
 * next. */
usf_status vehicle_start(const usf_cli *cli, vehicle *out, usf_error *err);
/* Call it before writing to a path that the user chose. USF_MALFORMED, "output-is-input", if the
 * path is one of the command's inputs, a file of the configuration, or the log. */
usf_status vehicle_check_output(const vehicle *self, const char *output, usf_error *err);

/* Sets `gateway`, unless it is set. No connection is made until the first call. */
usf_status vehicle_go_online(vehicle *self, usf_error *err);
void vehicle_go_offline(vehicle *self);

/* Lends the certificate of the signing key. */
usf_cert *vehicle_certificate(const vehicle *self);
/* Always fails, with USF_UNAVAILABLE, "clock-not-set". For when the clock is outside the validity
 * of that certificate, so that the Producer would refuse whatever the vehicle signed. */
usf_status vehicle_fail_outside_certificate(const vehicle *self, usf_error *err);
/* Yields `status`, but turns "certificate-not-yet-valid" into USF_UNAVAILABLE, "clock-not-set". The
 * likely cause is the vehicle's clock, and a refusal could end the round for good. */
usf_status vehicle_detect_unset_clock(usf_status status, usf_error *err);
