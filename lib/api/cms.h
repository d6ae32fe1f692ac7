/* The CMS's routes, and the records that pass between it and the other services. */
#pragma once

#include "api/api.h"
#include "format/package/key_manifest.h"

/* The time for counting what is under each key, and for moving a page of records to a new one. */
#define USF_KEY_USAGE_MS 900000
#define USF_RENEWAL_MS 120000

/* A key as the CMS keeps it: wrapped under a storage key, and bound to its owner by the PSA. */
typedef struct {
    usf_id id;
    usf_name storage_key;
    usf_wrapped_key wrapped;
    char mac[100];
} usf_stored_key;

/* NULL if memory runs out. */
json_t *usf_stored_key_to_json(const usf_stored_key *key);
json_t *usf_ecu_key_to_json(const usf_vin *vin, const usf_name *ecu, const usf_name *category,
                            const usf_stored_key *key);
usf_status usf_stored_key_from_json(const json_t *object, usf_stored_key *out, usf_error *err);

/* The enrolled chain for `use`, "signing" or "receiving". It is the caller's to validate.
 * USF_FORBIDDEN with "unknown-vehicle", "vehicle-revoked" or "no-vehicle-certificate". */
usf_status usf_cms_vehicle_chain(usf_api cms, const usf_vin *vin, const char *use, usf_certs *out,
                                 usf_error *err);
