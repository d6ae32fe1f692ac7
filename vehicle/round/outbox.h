/* The reports that leave the vehicle: through the gateway, or through a workshop's directory. The
 * log keeps each until the gateway has it. */
#pragma once

#include "round/vehicle.h"

/* A workshop's directory has files named VIN.SUFFIX, so that one can serve many vehicles. */
usf_status outbox_workshop_path(const vehicle *self, const char *workshop, const char *suffix,
                                char **out, usf_error *err);
/* Writes a report there. A failure is only printed, since the gateway will get the report. */
void outbox_copy_to_workshop(const vehicle *self, const char *workshop, const char *suffix,
                             usf_view report);

/* Signs a status report of the latest round, unless its last one says the same, and saves it in the
 * log. It sets the sequence. `workshop` gets a copy, and may be NULL. */
usf_status outbox_add_status(vehicle *self, usf_vehicle_status status, const char *workshop,
                             usf_error *err);

/* Sends the status report, and then the final reports, the oldest first. It stops at a final report
 * that must be kept, or when the gateway cannot be reached. `outcome` is then that report's. */
usf_status outbox_send(vehicle *self, report_outcome *outcome, usf_error *err);
