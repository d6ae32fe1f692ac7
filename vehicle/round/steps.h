/* Takes the steps of a verified package, and keeps their results in the log. Every step counts as
 * failed until it is done, so the log always holds a true report. */
#pragma once

#include "round/install.h"

/* Whether the log lacks any of the steps as installed. */
bool steps_are_left(const vehicle_log *log, const usf_install_steps *steps);
/* Takes each step that is left, in order, and a whole set at the place of its first step. A step
 * that fails is a result, and no failure of this function. */
usf_status steps_take(vehicle *self, const verified_package *verified,
                      const usf_install_steps *steps, usf_error *err);
