/* The offer under `releases: by-campaign`. choice.h has the rules. */
#pragma once

#include "releases/offers.h"

/* Adds to the offer's "items" and "withheld", and gives it "sets" if the order accepts those. It
 * also names the "vin", since whoever writes the database could lend the round another vehicle's.
 *
 * `facts` becomes the step's. It gets "campaigns", by which the PSS and the PSA notice a pause, and
 * what the trigger cms.note_campaigns records once the package is signed. */
usf_status cms_offer_campaigns(usf_call *call, const cms_parts *parts, json_t *offer, json_t *facts,
                               usf_error *err);
