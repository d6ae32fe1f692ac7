/* Calls to the Cryptographic Material Storage (CMS), and the records that pass between it and the
 * other services. */
#pragma once

#include "api/api.h"
#include "format/package/key_manifest.h"

/* The timeouts of two slow calls: counting the records under each key, and moving a page of records
 * to a new key. */
#define USF_KEY_USAGE_MS 900000
#define USF_RENEWAL_MS 120000

/* A software key or an ECU's key, as the CMS stores it. The CMS cannot unwrap it. */
typedef struct {
    usf_id id;
    usf_name storage_key; /* The label of the PSA's key that wraps it. */
    usf_wrapped_key wrapped;
    char mac[100]; /* LABEL:HEX. The PSA's MAC, which binds it to its category, owner and id. */
} usf_stored_key;

/* NULL if memory runs out. */
json_t *usf_stored_key_to_json(const usf_stored_key *key);
json_t *usf_ecu_key_to_json(const usf_vin *vin, const usf_name *ecu, const usf_name *category,
                            const usf_stored_key *key);
usf_status usf_stored_key_from_json(const json_t *object, usf_stored_key *out, usf_error *err);

/* Fetches the vehicle's enrolled chain for `use`, which is "signing" or "receiving". The caller
 * must validate it. USF_FORBIDDEN with "unknown-vehicle", "vehicle-revoked" or
 * "no-vehicle-certificate". */
usf_status usf_cms_vehicle_chain(usf_api cms, const usf_vin *vin, const char *use, usf_certs *out,
                                 usf_error *err);
