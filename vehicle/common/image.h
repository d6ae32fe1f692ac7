/* Checks an image against its supplier's signed manifest, in constant memory. The security agent
 * and the ECU each do this for themselves. */
#pragma once

#include "format/documents/documents.h"

typedef struct {
    usf_manifest manifest;
    usf_hasher *hasher; /* NULL until the manifest is verified. */
    uint64_t received;
} image_check;

void image_check_cleanup(image_check *check);

/* `check` must be zeros. Verifies the manifest's signature, and its signer's chain as of `at`, as
 * in usf_trust_query. */
usf_status image_check_begin(image_check *check, usf_view signed_manifest,
                             const usf_trust *suppliers, usf_time at, usf_error *err);
/* USF_REJECTED, "wrong-image". The bytes are not to be trusted until image_check_end has passed. */
usf_status image_check_add(image_check *check, usf_view bytes, usf_error *err);
usf_status image_check_end(const image_check *check, usf_error *err);
