/* Who a caller is: the vehicle whose current signing certificate it holds. Thread-safe. */
#pragma once

#include "config/config.h"
#include "db/db.h"
#include "pki/cert.h"

typedef struct gateway_vehicles gateway_vehicles;
/* Borrows the database. It trusts nobody until it is configured. */
usf_status gateway_vehicles_new(usf_db *db, gateway_vehicles **out, usf_error *err);
void gateway_vehicles_free(gateway_vehicles *self);
USF_DEFINE_OWNED(gateway_vehicles, gateway_vehicles_free)

/* Reads the anchors and CRLs of a configuration's `trust`. A failure leaves all as it was. */
usf_status gateway_vehicles_configure(gateway_vehicles *self, usf_node trust, usf_error *err);

typedef struct {
    usf_vin vin;
    usf_certs chain; /* As it was enrolled. */
} gateway_vehicle;

void gateway_vehicle_cleanup(gateway_vehicle *vehicle);

/* `certificate` is the digest of the one that the client used for TLS. This asks the database each
 * time, so that a revocation also reaches a kept-alive connection. A refusal is
 * USF_UNAUTHENTICATED. */
usf_status gateway_vehicles_identify(gateway_vehicles *self, const usf_digest *certificate,
                                     gateway_vehicle *out, usf_error *err);
