/* Sums the pages of a campaign's counts, or of a forecast. Each page covers a range of the fleet.
 */
#pragma once

#include "base/json.h"

/* Zeroed, it is empty. */
typedef struct {
    json_t *entries; /* By stage, state and reason. */
    usf_vin next;    /* Where the next page begins. Empty after the last. */
} vcm_tally;

void vcm_tally_cleanup(vcm_tally *tally);
usf_status vcm_tally_add(vcm_tally *tally, const json_t *page, usf_error *err);
/* The vehicles in a stage, or with 0 in any, that are in one of the space-separated states. */
int64_t vcm_tally_sum(const vcm_tally *tally, int64_t stage, const char *states);
/* Gives the array of {"stage", "state", "reason", "vehicles"}, sorted by the first three. */
usf_status vcm_tally_counts(const vcm_tally *tally, json_t **out, usf_error *err);
/* Sets the result's "counts", and its "totals" for each of the space-separated states. */
usf_status vcm_tally_write(const vcm_tally *tally, const char *states, json_t *result,
                           usf_error *err);
