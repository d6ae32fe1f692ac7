/* The offline side's use of requests. While a plan runs, a request stands in for a token that is
 * across the air gap. The plan gets a last step for each such token, which writes its answer. */
#pragma once

#include "plan/plan.h"

/* Reads the files of --request into the plan, and has people confirm their fingerprints. With
 * --dry-run it checks only the fingerprints that --fingerprint gives. Call it before entering the
 * ceremony directory, since the paths are the command line's. "request-does-not-fit",
 * "wrong-token", or as gap_file_read and gap_file_check_fingerprint fail. */
usf_status requests_read(const usf_cli *cli, ceremony_plan *plan, usf_error *err);
/* Call it once, in the ceremony directory. Sets `host`, `request` and `from` in the steps of each
 * token that is across the gap, and adds its STEP_ANSWER. "request-answered", "wrong-token". */
usf_status requests_bind(ceremony_plan *plan, usf_error *err);
