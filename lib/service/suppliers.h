/* Suppliers' manifests, checked against the list of enrolled suppliers that the CMS keeps. */
#pragma once

#include "service/call.h"

typedef struct {
    usf_manifest manifest;
    usf_name supplier;
    usf_digest certificate; /* Of the supplier's certificate that signed it. */
    /* 0, unless that certificate has expired. It was then validated as of this time. */
    usf_time first_published;
    usf_buf der; /* The signed manifest, carrying its signer's chain. */
} usf_verified_manifest;

void usf_verified_manifest_cleanup(usf_verified_manifest *manifest);

/* If this manifest's release is already published, with the same image and under the same
 * certificate, sets `out` to the time of its first publication. Otherwise leaves it 0. */
typedef usf_status usf_publication_lookup(usf_call *call, const usf_manifest *manifest,
                                          const usf_digest *certificate, usf_time *out,
                                          usf_error *err);

/* Verifies the base64 member "manifest" of the call's body: its signature, its signer's enrolment
 * and chain, and the supplier's scope. `suppliers` is the array of GET /v1/suppliers. A chain that
 * has expired is validated as of the time that `look_up` gives. */
usf_status usf_supplier_verify(usf_call *call, const json_t *suppliers,
                               usf_publication_lookup *look_up, usf_verified_manifest *out,
                               usf_error *err);

/* Whether the part is in the scope of this entry of GET /v1/suppliers. */
bool usf_supplier_may_sign(const json_t *supplier, const char *part);

/* Asks the CMS whether the supplier's certificate with this hex digest is still good: now,
 * or as of `at` if that is not 0. */
usf_status usf_supplier_check(usf_call *call, const char *fingerprint, usf_time at, usf_error *err);
