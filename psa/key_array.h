/* Builds the two structures that carry stored keys to a vehicle. The secure key array (SKA) has
 * each key, wrapped under a fresh master key for its category. The master key manifest (MKM) has
 * those master keys, wrapped to the vehicle. key_material.c decides whether the vehicle may have
 * them. */
#pragma once

#include "psa.h"

/* A stored key that an item of the software list needs. */
typedef struct {
    const usf_category *category;
    size_t item;      /* Its index in the list. */
    usf_digest image; /* For a software key, the digest of its release's image. */
    usf_stored_key stored;
} psa_needed_key;

/* In the order of the policy's categories, and then of the list. */
typedef USF_LIST(psa_needed_key) psa_needed_keys;
USF_DEFINE_OWNED_LIST(psa_needed_keys)

/* Picks the keys out of `records`, which has the CMS's entry for each item of the list. The result
 * borrows nothing from it and is far smaller, so the caller can free `records` before it waits for
 * the token. USF_CONFLICT, "no-ecu-key", if an ECU lacks a key that the policy requires. */
usf_status psa_read_needed_keys(const usf_call *call, const usf_items *list, const json_t *records,
                                psa_needed_keys *out, usf_error *err);

typedef struct {
    usf_buf ska; /* These two are DER, and not yet signed. */
    usf_buf mkm;
    usf_install_steps steps; /* For each item of the list, the ids of its keys. */
    size_t key_count;        /* In the SKA. */
} psa_key_array;

void psa_key_array_cleanup(psa_key_array *array);

/* Borrows a session of the token for the whole work, and checks each key against its owner. `out`
 * must be zeroed, and needs its cleanup also after a failure. Fails as psa_open_stored_key does. */
usf_status psa_make_key_array(usf_call *call, const usf_recipient *vehicle, const usf_items *list,
                              const psa_needed_keys *needed, psa_key_array *out, usf_error *err);
