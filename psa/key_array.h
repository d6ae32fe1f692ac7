/* The token's part of the key material. */
#pragma once

#include "psa.h"

typedef struct {
    usf_buf ska;
    usf_buf mkm;
    usf_install_steps steps;
    size_t key_count;
} psa_key_array;

void psa_key_array_cleanup(psa_key_array *array);

/* `records` has the CMS's entry for each item of the list. */
usf_status psa_make_key_array(usf_call *call, const usf_recipient *vehicle, const usf_items *list,
                              const json_t *records, psa_key_array *out, usf_error *err);
