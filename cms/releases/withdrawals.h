/* Who withdrew a release, when and why. The audit trail is the only record of that: a row
 * `withdraw-release`, and directly after it a row `withdrawal-reason` if a reason was given. */
#pragma once

#include "releases/releases.h"

/* Adds the row for the "reason" of the call's body, if it has one. Call it directly after
 * cms_release_write, and with the answer set, which may get a warning. USF_TOO_LARGE,
 * "too-large". */
usf_status cms_record_withdrawal_reason(usf_call *call, const cms_release *release, usf_error *err);

/* Gives the release's withdrawals, oldest first, as far as the database still has their rows. No
 * seal is checked here; that is for `audit trace`. */
usf_status cms_read_withdrawals(usf_call *call, const cms_release *release, json_t **out,
                                usf_error *err);
