/* Asks the configured command whether the vehicle is ready to install. docs/reference/vehicle.md
 * has what the command gets, and how it answers. */
#pragma once

#include "round/download.h"

/* Needs a configured command, and passes if it says yes within its time and the round's. Any other
 * outcome means that the vehicle waits: the failure is USF_UNAVAILABLE, "not-ready", and `reason`
 * then has the reason to report. */
usf_status readiness_ask(const vehicle *self, const verified_package *verified,
                         const usf_install_steps *steps, usf_name *reason, usf_error *err);
