/* The operator's changes of trust that are one request to the CMS each. Every service enforces such
 * a change from its next request. client.h has the conventions, and unisuf/vcm.h describes the
 * public counterparts. */
#pragma once

#include "client.h"

/* `patterns` ends with NULL. */
usf_status vcm_supplier_add(vcm *self, const char *name, const char *certificate_path,
                            const char *const *patterns, json_t **result, usf_error *err);
/* A NULL `fingerprint` revokes all of the supplier's certificates. */
usf_status vcm_supplier_revoke(vcm *self, const char *name, const char *fingerprint,
                               json_t **result, usf_error *err);
usf_status vcm_vehicle_revoke(vcm *self, const char *vin, json_t **result, usf_error *err);
/* `chain_path` may be NULL. */
usf_status vcm_crl_add(vcm *self, const char *crl_path, const char *chain_path, json_t **result,
                       usf_error *err);
/* `reason` may be NULL. */
usf_status vcm_release_withdraw(vcm *self, const char *part, int64_t version, const char *reason,
                                json_t **result, usf_error *err);
