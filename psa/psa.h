/* What the files of the PSA share. main.c says what the PSA is. Any function with a session or a
 * key may also fail as the token does. */
#pragma once

#include "factory.h"

#include "api/cms.h"
#include "service/steps.h"

/* What a handler finds in `call->state`. It is never changed once loaded, so any thread may use it;
 * a reload makes a new one. */
typedef struct {
    usf_keyring storage_keys;
    usf_keyring mac_keys;
    psa_factory factory;
    usf_suites suites;        /* The policy's key suites that passed the token's self-test. */
    usf_suites import_suites; /* Those of them in which no import key failed its self-test. */
} psa;

/* keys.c: the hooks of the service's definition, which service/definition.h describes. */
usf_status psa_load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                    usf_error *err);
void psa_free(void *state);
usf_status psa_check_config(usf_node root, const usf_policy *policy, usf_error *err);
usf_status psa_describe(const void *state, json_t *status, usf_error *err);

/* recipient.c */

/* The vehicle that a round's keys are wrapped to. */
typedef struct {
    usf_certs chain;         /* Its enrolled chain for receiving keys. */
    usf_hex fingerprint;     /* A step records it, so that later steps notice a replacement. */
    usf_recipient recipient; /* Borrows its certificate from `chain`. */
} psa_vehicle;

void psa_vehicle_cleanup(psa_vehicle *vehicle);
/* Fetches and validates the certificate of the vehicle of `call->round`, which must be loaded, and
 * picks a key suite. `out` must be zeroed, and needs its cleanup also after a failure. If the
 * certificate was revoked, the round fails too. USF_REJECTED, "no-usable-suite". */
usf_status psa_find_vehicle(usf_call *call, psa_vehicle *out, usf_error *err);

/* stored_keys.c */

/* Whose a stored key is. The key's MAC covers this, so a wrapped key that is copied into the row of
 * another ECU or release does not open. */
typedef struct {
    const char *category; /* Borrowed. */
    char name[160];
} psa_owner;

psa_owner psa_ecu_owner(const char *category, const usf_vin *vin, const usf_name *ecu);
psa_owner psa_software_owner(const usf_name *part, int64_t version, const usf_digest *image);

/* Wraps the key under the newest storage key, and binds it to its owner with the newest MAC key.
 * The caller must have set `out->id`, and keeps `key`. Nothing here sends the result to the CMS. */
usf_status psa_store_key(const psa *self, usf_session *session, usf_key *key,
                         const psa_owner *owner, usf_stored_key *out, usf_error *err);
/* Makes a key with a random id, and gives its stored form, which is then its only copy. */
usf_status psa_make_stored_key(const psa *self, usf_session *session, size_t bits,
                               const psa_owner *owner, usf_stored_key *out, usf_error *err);
/* Checks that the key is this owner's, and unwraps it into an object of the session, which the
 * caller frees before the session. USF_CONFLICT, with "record-forged", or with "retired-key" if its
 * storage key or MAC key is not configured. */
usf_status psa_open_stored_key(const psa *self, usf_session *session, const usf_stored_key *stored,
                               const psa_owner *owner, usf_key_purpose purpose, usf_key **out,
                               usf_error *err);

/* AES key wrap (RFC 3394), into the fixed-size form that stored keys and packages have. */
usf_status psa_wrap(usf_key *wrapping_key, usf_key *key, usf_wrapped_key *out, usf_error *err);

/* The handlers. main.c gives each its route. */
usf_status psa_admit_campaign(usf_call *call, usf_error *err);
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
