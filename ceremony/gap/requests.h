/* The offline side's view of tokens that are across the gap. A request stands in for such a token
 * while a plan runs, and the plan gets a last step for each of them, which writes the answer.
 *
 * hosts/NAME.json remembers the key that signed the token's last request, and whose replica it is.
 * So a later request must come from the same token, and an answer can be bound to it without one.
 */
#pragma once

#include "plan/run.h"

/* Reads the files of --request into the plan, and has people compare their fingerprints. A
 * rehearsal compares only those that are given. */
usf_status requests_read(const usf_cli *cli, ceremony_plan *plan, usf_error *err);
/* In the ceremony directory: sets `host` and `request` in the steps, and adds the answers' steps.
 * "request-answered", "request-does-not-fit", "wrong-token". */
usf_status requests_bind(ceremony_plan *plan, usf_error *err);
/* Stores the step's `host`. A token takes the place of a known one only once it has passed the
 * plan's checks. */
usf_status hosts_record(const plan_step *step, usf_if_exists if_known, usf_error *err);
