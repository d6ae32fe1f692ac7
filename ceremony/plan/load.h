/* Reads a plan from its YAML file, and checks its form. Whether it fits the ceremony directory is
 * for the steps' checks to say. */
#pragma once

#include "plan/plan.h"

/* Takes the reference to `given`, an object of parameters' values. Clean `out` up after a failure
 * too. With `host`, the name of a token, the result is that token's side of the plan: the steps
 * that concern it, then STEP_ASK. That side needs only the parameters that its steps use.
 * USF_MALFORMED: "invalid-config", "unknown-parameter", "missing-parameter" or "wrong-token". */
usf_status plan_load(const char *path, json_t *given, const char *host, ceremony_plan *out,
                     usf_error *err);
