/* Suppliers' manifests, checked against the list of enrolled suppliers that the CMS keeps. */
#pragma once

#include "service/call.h"

typedef struct {
    usf_manifest manifest;
    usf_name supplier;
    usf_digest certificate;
    usf_buf der; /* The signed manifest, carrying its signer's chain. */
} usf_verified_manifest;

void usf_verified_manifest_cleanup(usf_verified_manifest *manifest);

/* Verifies the base64 member "manifest" of the call's body: its signature, its signer's enrolment
 * and chain, and the supplier's scope. `suppliers` is the array of GET /v1/suppliers. */
usf_status usf_supplier_verify(usf_call *call, const json_t *suppliers, usf_verified_manifest *out,
                               usf_error *err);

/* Asks the CMS whether the supplier's certificate with this hex digest is still good. */
usf_status usf_supplier_check(usf_call *call, const char *fingerprint, usf_error *err);
