/* --dry-run. The plan is checked against the real directory, and then run by the real code in a
 * throwaway one, where every token is SoftHSM and every key and share a stand-in. */
#pragma once

#include "plan/run.h"

/* Reads `directory`, if it exists, but changes nothing in it and touches none of its tokens. It
 * calls runner_bind, and may change the plan. The throwaway directory is under TMPDIR, and is
 * removed at the end, so no relative path is of use afterwards. */
usf_status rehearse(ceremony_run *run, ceremony_plan *plan, const char *directory, json_t **result,
                    usf_error *err);
