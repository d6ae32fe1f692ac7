/* What `audit trace` says of a supplier's image: what the trail proves, and apart from that what
 * the database says. docs/reference/audit.md lists the members. */
#pragma once

#include "client.h"

/* Adds "image" to `result` if the file with this digest was ever given to be encased. Failing that,
 * if `bytes` are the manifest of such an image, adds "manifest" and "image". `bytes` may be empty
 * for a file that is too large to be a manifest. Fails as audit_check_seals and audit_read_manifest
 * do. */
usf_status audit_trace_image(vcm *self, const usf_digest *file, usf_view bytes, json_t *result,
                             usf_error *err);
/* Adds "encased", which is what the trail says of the release that a preparation round encased. */
usf_status audit_trace_encased(vcm *self, const usf_id *round, json_t *result, usf_error *err);
