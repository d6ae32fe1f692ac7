/* Listing and showing what the services keep, in the role that vcm_reading_role gives. client.h has
 * the conventions. */
#pragma once

#include "client.h"

typedef struct {
    unisuf_records kind;
    /* These narrow the list: `vin` and `state` one of rounds, and `part` one of releases. Each may
     * be NULL. */
    const char *vin;
    const char *part;
    const char *state;
    /* Borrows each page, an array of records that may be empty. A failure ends the listing, and is
     * passed on. */
    usf_status (*visit)(void *context, const json_t *page, usf_error *err);
    void *context;
} vcm_listing;

/* A listing has no result, so its warnings are only reported as progress. */
usf_status vcm_list(vcm *self, const vcm_listing *listing, usf_error *err);
/* These two ignore `kind`. They list the history of the vehicle `vin`, and the ECUs that run a
 * version of `part`. */
usf_status vcm_list_history(vcm *self, const vcm_listing *listing, usf_error *err);
usf_status vcm_list_installations(vcm *self, const vcm_listing *listing, int64_t version,
                                  usf_error *err);
/* `id` is a vehicle's VIN, a release's "PART/VERSION", or a round's nonce. Any other kind is
 * USF_MALFORMED. */
usf_status vcm_show(vcm *self, unisuf_records kind, const char *id, json_t **result,
                    usf_error *err);
