/* Holds back a request until enough people have approved it. The dispatch runs every handler
 * through here, so no handler can forget it. docs/reference/approvals.md has the user's view. */
#pragma once

#include "service/call.h"

/* Runs the route's handler, at once unless the policy wants approvals for its operation or its
 * general key. If it does, the caller must be a person, and:
 *
 * - A new request is stored. It is refused with USF_FORBIDDEN, "approval-needed", for as long as
 *   too few approvals count.
 * - With enough, the handler runs with `call->approval` set. The call's entry then also uses the
 *   request up, so the two are committed together. A refusal by the handler uses up nothing.
 * - A request that was used up gets the same answer again, and the handler does not run.
 *
 * Only a GET and a probe (format/approval/account.h) pass without. Any other request of the
 * operation that has no account is refused, so that no second route leads round the approvers. */
usf_status usf_approvals_run_handler(usf_call *call, usf_error *err);
