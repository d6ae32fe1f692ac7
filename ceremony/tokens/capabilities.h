/* Finds which jobs a token can do, for `unisuf-ceremony check-token`. Each verdict comes from the
 * self-tests and trials that the job itself runs before it starts, all with throwaway keys. */
#pragma once

#include "token/provision.h"

/* A new report: the token's description under "token", and a verdict for each of its "mechanisms",
 * "suites" and "services". A verdict is "yes", or "no: " and the cause. A trial that fails is only
 * a verdict; the call fails if the token has gone away. */
usf_status capabilities_test(usf_token *token, const usf_token_state *state, bool own_pins,
                             json_t **out, usf_error *err);
/* Whether the verdict on `name`, in one of those three sections, is "yes". */
bool capabilities_has(const json_t *section, const char *name);
