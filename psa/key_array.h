/* The token's part of the key material. */
#pragma once

#include "psa.h"

/* A stored key that an item of the software list needs. */
typedef struct {
    const usf_category *category;
    size_t item;
    usf_digest image; /* Of a software key. */
    usf_stored_key stored;
} psa_needed_key;

/* In the order of the policy's categories, and then of the list. */
typedef USF_LIST(psa_needed_key) psa_needed_keys;
USF_DEFINE_OWNED_LIST(psa_needed_keys)

/* `records` has the CMS's entry for each item of the list. The result takes far less
 * memory, which counts while many requests wait for the token. */
usf_status psa_read_needed_keys(const usf_call *call, const usf_items *list, const json_t *records,
                                psa_needed_keys *out, usf_error *err);

typedef struct {
    usf_buf ska;
    usf_buf mkm;
    usf_install_steps steps;
    size_t key_count;
} psa_key_array;

void psa_key_array_cleanup(psa_key_array *array);

usf_status psa_make_key_array(usf_call *call, const usf_recipient *vehicle, const usf_items *list,
                              const psa_needed_keys *needed, psa_key_array *out, usf_error *err);
