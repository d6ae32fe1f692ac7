/* What the trail says of an image: each attempt to encase it, and each withdrawal. Every entry is
 * as audit_add_entry makes it. The functions append, oldest first. */
#pragma once

#include "client.h"

/* `image` is a digest in hex. An entry's "certificate" is a fingerprint, or null. */
usf_status audit_find_encasings(vcm *self, const char *image, json_t *out, usf_error *err);
/* The same for the one encasing of a preparation round. */
usf_status audit_find_encasing(vcm *self, const usf_id *round, json_t *out, usf_error *err);
/* `file` is the digest of the release's encased file, in hex. */
usf_status audit_find_withdrawals(vcm *self, const char *part, int64_t version, const char *file,
                                  json_t *out, usf_error *err);
