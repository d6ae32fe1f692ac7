/* The answer to a token across the air gap: the keys that it lacks, its certificates, the roots and
 * their CRLs, and the labels of the keys to destroy. It is made from the directory as the plan's
 * other steps left it. */
#pragma once

#include "steps/steps.h"

/* STEP_ANSWER writes answers/NUMBER-TOKEN.answer, and marks the request as answered. */
step_check check_answer;
step_action step_answer;

/* The action of `install` for such a token. It delivers nothing, but fails at that step if the
 * answer could not carry the keys: "no-common-suite" or "key-mismatch". */
step_action answer_check_delivery;
