/* Who signed a supplier's manifest, for `audit trace`. `suppliers` is the array of GET
 * /v1/suppliers, or NULL. */
#pragma once

#include "client.h"

/* If the bytes are a manifest, signed or plain, sets `out` to what it says and who signed it.
 * Otherwise leaves `*out` NULL, and warns if they look like a damaged one. USF_REJECTED,
 * "bad-signature", if it names an enrolled signer who has not signed this content. */
usf_status audit_read_manifest(const vcm *self, usf_view bytes, const json_t *suppliers,
                               json_t **out, usf_error *err);

/* Describes the enrolled certificate with this fingerprint, or gives the fingerprint alone if
 * `suppliers` lacks it. The subject and serial number are read from the certificate itself, so they
 * are as sure as the fingerprint is. */
usf_status audit_describe_certificate(const json_t *suppliers, const char *fingerprint,
                                      json_t **out, usf_error *err);
