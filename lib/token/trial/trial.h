/* What the self-tests, the trials and the search for settings share. Private to lib/token. */
#pragma once

#include "token/provisioning/labels.h"
#include "token/selftest.h"
#include "token/trial/openssl_peer.h"

/* Passes a self-test's or a trial's status on, with its name before the message. "key-exposed"
 * becomes "selftest-failed", since the key was a throwaway and nobody need be alarmed. */
usf_status usf_trial_conclude(usf_status status, const char *name, usf_error *err);
/* Borrows as many sessions at once as the settings ask for, and says how many it got. */
usf_status usf_trial_count_sessions(usf_token *token, int64_t *out, usf_error *err);
