/* The order of a list. Each route has an order of its own, which a caller can turn to newest
 * first. */
#pragma once

#include "service/call.h"

/* Whether the query has `order=newest`. USF_MALFORMED, "malformed-query", for any other order. */
usf_status usf_call_wants_newest(const usf_call *call, bool *out, usf_error *err);
