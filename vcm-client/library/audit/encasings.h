/* What the trail says of an image: each attempt to encase it, and each withdrawal. Every entry has
 * the `rows` that it was read from, which were checked as audit_check_seals does, and is `sealed`
 * if they all are. Both functions append, oldest first. */
#pragma once

#include "client.h"

/* `image` is a digest in hex. An entry's "certificate" is a fingerprint, or null. */
usf_status audit_find_encasings(vcm *self, const char *image, json_t *out, usf_error *err);
/* `file` is the digest of the release's encased file, in hex. */
usf_status audit_find_withdrawals(vcm *self, const char *part, int64_t version, const char *file,
                                  json_t *out, usf_error *err);
