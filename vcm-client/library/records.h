/* Listing and showing what the services keep, in the role that vcm_reading_role gives. client.h has
 * the conventions. */
#pragma once

#include "client.h"

#define VCM_FILTERS(...) ((const char *const[]){__VA_ARGS__, NULL})

typedef struct {
    unisuf_records kind;
    /* Names, each followed by its value, and then NULL. A value of NULL sets no filter. The whole
     * may be NULL. USF_MALFORMED, "usage", for a name that the kind does not take. */
    const char *const *filters;
    /* Borrows each page, an array that may be empty, and may change its records. A failure ends the
     * listing, and is passed on. */
    usf_status (*visit)(void *context, const json_t *page, usf_error *err);
    void *context;
} vcm_listing;

/* A listing has no result, so its warnings are only reported as progress. */
usf_status vcm_list(vcm *self, const vcm_listing *listing, usf_error *err);
/* `id` is a vehicle's VIN, an RXSWIN, a release's "PART/VERSION", or a round's nonce. Any other
 * kind is USF_MALFORMED. */
usf_status vcm_show(vcm *self, unisuf_records kind, const char *id, json_t **result,
                    usf_error *err);
