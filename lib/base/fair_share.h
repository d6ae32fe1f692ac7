/* The one rule by which callers share what is scarce: requests under way, memory for bodies, and
 * the token's sessions. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Whether a caller that has `held` may take `wanted` of what is `left`. It may while it holds at
 * most three times what would remain. So a caller that is alone gets three quarters, callers that
 * compete level out, and the last unit goes only to one that has none. */
static inline bool usf_within_fair_share(size_t held, size_t wanted, size_t left)
{
    return wanted <= left && held <= 3 * (left - wanted);
}
