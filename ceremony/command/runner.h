/* Drives a plan in the working directory: checks all its steps, does them in order, and signs the
 * transcript. The same plan with the same parameters continues a run that was interrupted. */
#pragma once

#include "plan/run.h"

/* Fits the plan to the directory: settles where its keys are made, and which of its tokens are
 * across the air gap. Call it once, before the next two. */
usf_status runner_bind(ceremony_plan *plan, usf_error *err);
/* Checks the whole plan for a rehearsal, and changes nothing. `result` must be NULL, and is set
 * only if the plan was completed before. USF_CONFLICT, "unfinished-ceremony", if an interrupted run
 * has done some of its steps. */
usf_status runner_check(const ceremony_plan *plan, json_t **result, usf_error *err);
/* Runs the plan, or the rest of it. It waits while another ceremony has the directory. `result`
 * must be NULL, and is set as by transcript_write or transcript_find_earlier. */
usf_status runner_run(ceremony_run *run, const ceremony_plan *plan, json_t **result,
                      usf_error *err);
