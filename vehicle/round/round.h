/* The beginning and the end of a round, which is one order, its package and its report. The log
 * holds the round's stage; download.h and install.h do the work between. */
#pragma once

#include "round/vehicle.h"

/* The reason in the result of a step that has not ended. */
#define REASON_INTERRUPTED "interrupted"

/* If an interrupted installation has expired, queues the report of what it did, and ends its round.
 * Otherwise does nothing. */
usf_status round_end_if_expired(vehicle *self, usf_error *err);
/* USF_CONFLICT, "round-in-progress", while `update` has an installation to finish. */
usf_status round_check_not_installing(const vehicle *self, usf_error *err);

/* Signs an order for what the ECUs run now, and puts it in the log in memory. Saving the log then
 * makes it the only order whose package the vehicle takes. An ECU that does not answer is listed
 * with its last known versions, and no hardware number. */
usf_status round_order(vehicle *self, usf_error *err);
/* Whether the latest order is still waiting for its installation, and has not expired. */
bool round_is_open(const vehicle *self);
/* Makes the security agent take the latest order's materials, so call it before download.h's
 * functions. USF_CONFLICT, "no-order" or "round-completed"; USF_EXPIRED, "round-expired". */
usf_status round_enter(vehicle *self, usf_error *err);

/* Appends the signed report of the log's results. First it asks the ECU of each step that a power
 * cut interrupted, since the cut may have come after the ECU had taken the image. */
usf_status round_report(vehicle *self, usf_buf *out, usf_error *err);
/* Ends the round for good, and queues `report` unless it is empty. It keeps the downloads if a step
 * failed, for the next round to use. */
usf_status round_complete(vehicle *self, usf_view report, usf_error *err);
