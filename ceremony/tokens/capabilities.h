/* Which jobs a token can do. Each verdict comes from the self-tests and trials that the job itself
 * runs before it starts. */
#pragma once

#include "token/provision.h"

/* The token's description under "token", and a verdict for each of its "mechanisms", "suites" and
 * "services": "yes", or "no: " and the cause. Fails only if the token has gone away. */
usf_status capabilities_test(usf_token *token, const usf_token_state *state, bool own_pins,
                             json_t **out, usf_error *err);
bool capabilities_has(const json_t *section, const char *name);
