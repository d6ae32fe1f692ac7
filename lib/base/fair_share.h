/* The one rule by which a server's callers share what is scarce. It is applied to places in the
 * handler and memory for bodies (http/quota.c), and to the token's sessions (token/session/pool.c).
 * It needs no list of callers and no setting, since it looks only at what is still free. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Whether a caller that holds `held` units may take `wanted` more, when `left` are free. It may if
 * it holds at most three times what would then remain free. So a caller that is alone gets about
 * three quarters, callers that compete level out, and the last unit goes only to a caller that
 * holds none. */
static inline bool usf_within_fair_share(size_t held, size_t wanted, size_t left)
{
    return wanted <= left && held <= 3 * (left - wanted);
}
