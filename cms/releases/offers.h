/* What both ways of making an offer share: the vehicle as an offer sees it, what an ECU can take,
 * and the entries of the answer. */
#pragma once

#include "releases/releases.h"

#define CMS_UNREPORTED (-1)

/* A part that the vehicle is built with. */
typedef struct {
    usf_item running; /* Its version is the order's, or CMS_UNREPORTED. */
    int64_t floor;    /* The highest published version that the vehicle has ever reported. */
    usf_hardware hardware;
} cms_part;

typedef USF_LIST(cms_part) cms_parts;
USF_DEFINE_OWNED_LIST(cms_parts)

/* Gives the parts of the round's vehicle, in the order of its fleet record. Under by-campaign,
 * those of an ECU that the order calls silent are unreported. */
usf_status cms_read_parts(usf_call *call, cms_parts *out, usf_error *err);

/* Why the part's ECU cannot take the release, or NULL if it can. `abilities` are the order's.
 *
 * - "unknown-hardware": the release lists hardware numbers, and the order gives none for the ECU.
 * - "wrong-hardware": the ECU's number is not in that list.
 * - "unreadable": the release has a time of first publication, which the vehicle does not read. */
const char *cms_find_misfit(const cms_part *part, const cms_release *release, unsigned abilities);

/* An entry of the offer's "items". `campaign` may be NULL, as for the next function. */
json_t *cms_offer_item(const cms_part *part, const cms_release *release, const char *campaign);
/* Notes a version that the vehicle should have and cannot get. Its package does not show that it is
 * behind, so the operator must learn it from the offer. */
usf_status cms_offer_withhold(json_t *offer, const cms_part *part, int64_t version,
                              const char *reason, const char *campaign, usf_error *err);
