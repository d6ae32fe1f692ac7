/* The offer under `releases: at-once`. For each part that the order lists, it has the highest
 * release that is neither withdrawn nor revoked, and that the ECU can take. That release must be
 * above the version in the order, and not below the part's floor. */
#pragma once

#include "releases/offers.h"

/* Adds to the offer's "items" and "withheld". */
usf_status cms_offer_newest(usf_call *call, const cms_parts *built, json_t *offer, usf_error *err);
