/* The table that joins each kind of step to the functions that check it and do it. */
#pragma once

#include "steps/steps.h"

typedef struct {
    step_check *check;
    step_action *run;
    step_action *preflight; /* Runs before any step does. May be NULL. */
} step_actions;

/* Never NULL for a step of a loaded plan. */
const step_actions *actions_for(const plan_step *step);
