/* Envelopes, expected to be what they say, under anchors that they carry themselves. */
#include "format/envelope/envelope.h"
#include "fuzz.h"

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_envelope) said = {0};
    if (!accepted(usf_envelope_peek(input, &said, &err)))
        return;
    USF_OWNED(usf_trust) *trust = NULL;
    require(accepted(usf_trust_new("fuzz", &said.certificates, NULL, false, &trust, &err)));
    usf_expectation expected = {trust, said.claims.material, &said.claims.round};
    USF_OWNED(usf_envelope) opened = {0};
    if (!accepted(usf_envelope_open(input, &expected, &opened, &err))) {
        require(opened.content.len == 0);
        return;
    }
    usf_digest digest;
    require(accepted(usf_sha256(usf_buf_view(&opened.content), &digest, &err)));
    require(usf_digest_equal(&digest, &opened.claims.digest));
}
