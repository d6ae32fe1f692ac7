/* The Producer Security Agent: it makes keys, encrypts with them and wraps them, in its token. */
#pragma once

#include "factory.h"

#include "api/cms.h"
#include "service/steps.h"

typedef struct {
    usf_keyring storage_keys;
    usf_keyring mac_keys;
    psa_factory factory;
    usf_suites suites;        /* Those of the policy that the token passed. */
    usf_suites import_suites; /* Those of them in which the import keys also took a key in. */
} psa;

usf_status psa_load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                    usf_error *err);
void psa_free(void *state);
usf_status psa_check(usf_node root, const usf_policy *policy, usf_error *err);
usf_status psa_describe(const void *state, json_t *status, usf_error *err);

/* The round's vehicle, as the CMS has it and as we validated it. */
typedef struct {
    usf_certs chain;
    usf_hex fingerprint; /* A step records it, so that later ones notice a replacement. */
    usf_recipient recipient;
} psa_vehicle;

void psa_vehicle_cleanup(psa_vehicle *vehicle);
usf_status psa_find_vehicle(usf_call *call, psa_vehicle *out, usf_error *err);

/* What a stored key is bound to: a row that is moved to another owner fails. */
typedef struct {
    const char *category;
    char name[160];
} psa_owner;

psa_owner psa_ecu_owner(const char *category, const usf_vin *vin, const usf_name *ecu);
psa_owner psa_software_owner(const usf_name *part, int64_t version, const usf_digest *image);

/* Wraps the key under the newest storage key, and binds it. `out->id` must be set. */
usf_status psa_store_key(const psa *self, usf_session *session, usf_key *key,
                         const psa_owner *owner, usf_stored_key *out, usf_error *err);
/* Makes a key that exists only in its stored form. */
usf_status psa_make_stored_key(const psa *self, usf_session *session, size_t bits,
                               const psa_owner *owner, usf_stored_key *out, usf_error *err);
/* Checks the binding, and unwraps the key into a session object. */
usf_status psa_open_stored_key(const psa *self, usf_session *session, const usf_stored_key *stored,
                               const psa_owner *owner, usf_key_purpose purpose, usf_key **out,
                               usf_error *err);

/* RFC 3394, into the form that records and the SKA have. */
usf_status psa_wrap(usf_key *wrapping_key, usf_key *key, usf_wrapped_key *out, usf_error *err);

usf_status psa_make_software_key(usf_call *call, usf_error *err);
usf_status psa_seal_segments(usf_call *call, usf_error *err);
usf_status psa_seal_instructions(usf_call *call, usf_error *err);
usf_status psa_make_key_material(usf_call *call, usf_error *err);
usf_status psa_make_ecu_keys(usf_call *call, usf_error *err);
usf_status psa_export_ecu_keys(usf_call *call, usf_error *err);
usf_status psa_import_ecu_keys(usf_call *call, usf_error *err);
usf_status psa_show_import_key(usf_call *call, usf_error *err);
usf_status psa_rewrap_keys(usf_call *call, usf_error *err);
usf_status psa_show_keyrings(usf_call *call, usf_error *err);
