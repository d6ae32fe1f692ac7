/* Calls to the Producer Signing Service (PSS), which opens rounds and signs digests. It never sees
 * the content that it signs. */
#pragma once

#include "api/api.h"
#include "format/envelope/envelope.h"

/* Opens the round that an order asks for. `order` is the signed document, as the vehicle sent
 * it. */
usf_status usf_pss_open_round(usf_api pss, usf_view order, usf_round *out, usf_error *err);
/* Opens a round for encasing one image, with a random nonce. */
usf_status usf_pss_open_preparation(usf_api pss, usf_round *out, usf_error *err);

/* One signature to ask for. The caller sets `material` and the content's `digest`, and zeroes
 * `signature`. */
typedef struct {
    usf_material material;
    usf_digest digest;
    usf_signature signature;
} usf_signing;

static inline void usf_signing_cleanup(usf_signing *signing)
{
    usf_signature_cleanup(&signing->signature);
}

/* Fills in each signature, in one request; the caller cleans them up. */
usf_status usf_pss_sign(usf_api pss, const usf_id *round, usf_signing *items, size_t count,
                        usf_error *err);
/* A general key's signature, for SignedData over content with this digest. `answer` is the whole
 * answer, which also says who approved. */
usf_status usf_pss_sign_content(usf_api pss, const usf_name *key, const usf_digest *digest,
                                usf_signature *out, json_t **answer, usf_error *err);

typedef struct {
    usf_material material;
    usf_view content;
    usf_buf *envelope; /* Gets the envelope, which carries no certificate. */
} usf_enclosure;

/* Signs one or two materials in one request, and adds their signers' chains to `signers`. */
usf_status usf_pss_enclose(usf_api pss, const usf_id *round, const usf_enclosure *items,
                           size_t count, usf_certs *signers, usf_error *err);
