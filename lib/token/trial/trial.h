/* Internal. What the files of this layer share. */
#pragma once

#include "token/provisioning/labels.h"
#include "token/selftest.h"
#include "token/trial/openssl_peer.h"

/* Ends a self-test or a trial: a failure gets its name, and is not called an exposure, since the
 * key was a throwaway. */
usf_status usf_trial_conclude(usf_status status, const char *name, usf_error *err);
/* Borrows as many sessions at once as the settings ask for, and says how many it got. */
usf_status usf_trial_count_sessions(usf_token *token, int64_t *out, usf_error *err);
