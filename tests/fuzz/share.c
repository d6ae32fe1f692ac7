/* Typed shares. However one is typed, it is refused or it is the share that was handed out. */
#include "ceremony/custody/share.h"
#include "fuzz.h"

#include <string.h>

#define TEXT_SIZE (sizeof((usf_secret *)0)->bytes - 1)

/* Each line is a share; the set is that of a secret of zeros, which the seeds are shares of. */
void fuzz_one(usf_view input)
{
    static const usf_secret zeros = {SHARE_SECRET_SIZE};
    USF_OWNED(share_list) shares = {.threshold = 2};
    require(accepted(secret_set_id(&zeros, &shares.set, &err)));
    for (size_t at = 0; at < input.len;) {
        usf_secret line = {0};
        usf_view rest = usf_view_slice(input, at, TEXT_SIZE);
        const uint8_t *end = memchr(rest.data, '\n', rest.len);
        line.len = end ? (size_t)(end - rest.data) : rest.len;
        memcpy(line.bytes, rest.data, line.len);
        at += line.len + 1;
        int before = shares.count;
        bool taken = accepted(share_add(&shares, &line, &err));
        require(shares.count == before + taken && shares.count <= SHARE_MAX_COUNT);
    }
    USF_OWNED(usf_secret) *secret = NULL;
    if (accepted(shares_join(&shares, &secret, &err)))
        require(memcmp(secret->bytes, zeros.bytes, SHARE_SECRET_SIZE) == 0);
}
