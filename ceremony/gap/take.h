/* `unisuf-ceremony take`: a host checks the ceremony's answer, and installs what it holds. */
#pragma once

#include "steps/steps.h"

/* Reads the answer into a plan whose one step is STEP_TAKE, and has people confirm its fingerprint.
 * Clean `out` up after a failure too. */
usf_status take_plan(const usf_cli *cli, const char *path, ceremony_plan *out, usf_error *err);

/* "wrong-token" if the answer is another token's, "answer-taken" if it was used before, and
 * "another-root" if it comes from another site's ceremony. */
step_check check_take;
step_action step_take;
