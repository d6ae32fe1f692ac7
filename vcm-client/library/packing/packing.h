/* The two jobs that need a round: encasing a supplier's software, and packing a vehicle's order
 * into its Vehicle Unique Update Package (VUUP). client.h has the conventions, and unisuf/vcm.h
 * describes the public counterparts. */
#pragma once

#include "client.h"

/* Needs the role `vcm` and a repository. `copy_path` may be NULL. USF_REJECTED, "image-mismatch",
 * if the image is not the one that the manifest describes. */
usf_status vcm_encase(vcm *self, const char *image_path, const char *manifest_path,
                      const char *copy_path, json_t **result, usf_error *err);
/* These need the roles `vcm`, `pda` and `pia`. `package` must be empty, and holds nothing of use
 * after a failure. */
usf_status vcm_pack(vcm *self, usf_view order, usf_buf *package, json_t **result, usf_error *err);
usf_status vcm_pack_file(vcm *self, const char *order_path, const char *package_path,
                         json_t **result, usf_error *err);
/* Appends the signed document that tells a vehicle the URL and the digest of its package. That is
 * the last step of the round in which vcm_pack made the package, so a round takes only one URL.
 * USF_MALFORMED, "invalid-url". */
usf_status vcm_sign_url(vcm *self, const usf_id *round, const char *url, usf_view package,
                        usf_buf *envelope, usf_error *err);
