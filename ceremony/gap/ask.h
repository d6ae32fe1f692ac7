/* `unisuf-ceremony ask`: a host's side of a plan. The host does its part of each step that concerns
 * its token, and then writes a request for the offline ceremony. */
#pragma once

#include "steps/steps.h"

/* Checks only that the host's directory describes the step's token. */
step_check check_ask;

/* For `generate` and `generate-in-place`: makes the keys that belong in the token alone. */
step_action ask_keys;
/* For `recreate`: makes those of the step's `keys` that the token lacks. */
step_action ask_recreate;
/* For a step that only the offline ceremony can do. */
step_action ask_nothing;
/* STEP_ASK writes requests/NUMBER-TOKEN.request. If an open request says the same, that one is
 * given again, unless --anew withdraws it. */
step_action step_ask;
