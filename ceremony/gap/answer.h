/* The answer to a token across the gap: the keys that it lacks, its certificates, the roots and
 * their CRLs, and the keys to destroy. It is made from the directory as the plan's other steps left
 * it. */
#pragma once

#include "steps/steps.h"

extern const step_kind answer_kind;

/* In the place of `install`: fails now if the answer could not carry the keys. */
usf_status answer_check_delivery(ceremony_run *run, const plan_step *step, usf_error *err);
