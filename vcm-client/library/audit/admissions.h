/* What the trail says of the campaigns that admitted an image: who asked for each, who approved it,
 * and what became of it. Each campaign, and each of its `changes`, is an entry as audit_add_entry
 * makes it. */
#pragma once

#include "client.h"

/* Appends, oldest first. `image` is a digest in hex. If `release` is not NULL, only campaigns with
 * its "part" and "version" are taken. Warnings go into `result`. */
usf_status audit_find_campaigns(vcm *self, const char *image, const json_t *release, json_t *out,
                                json_t *result, usf_error *err);
/* Appends the entry of a round's offer, with the names of its `campaigns`, unless it had none. */
usf_status audit_find_offer(vcm *self, const usf_id *round, json_t *out, usf_error *err);
