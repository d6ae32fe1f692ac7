/* Decodes an envelope's signed attributes. envelope.h has the encoder, which the PSS needs. Private
 * to lib/format. */
#pragma once

#include "format/envelope/envelope.h"
#include "pki/signed_data.h"

/* USF_MALFORMED, "malformed-envelope"; USF_REJECTED, "wrong-material", for an unknown type. */
usf_status usf_claims_decode(const usf_attributes *attributes, usf_claims *out, usf_error *err);
