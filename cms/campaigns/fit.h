/* How one campaign stands to one vehicle. The offer and the dry run both ask here. */
#pragma once

#include "releases/offers.h"

#include "format/campaign/campaign.h"

typedef enum {
    CMS_NO_SUCH_PART, /* The vehicle is built with none of the set's parts. */
    CMS_HAS_IT,
    CMS_HAS_NEWER, /* It lacks nothing, and a part is above the set's version. */
    CMS_LACKS_IT,  /* A part is below the set's version, or its version is not known. */
} cms_need;

cms_need cms_campaign_need(const usf_campaign *campaign, const cms_parts *parts);
/* Borrows the campaign's release for this part if the vehicle lacks that, or gives NULL. */
const usf_campaign_release *cms_campaign_lacked(const usf_campaign *campaign, const cms_part *part);
/* Why the part cannot get a release that it lacks, or NULL if it can: "below-floor", "no-ecu-key",
 * or a reason of cms_find_misfit. */
const char *cms_campaign_obstacle(const cms_part *part, const cms_release *release,
                                  unsigned abilities, bool has_keys);
bool cms_requirement_allows(const usf_requirement *requirement, int64_t version);

/* A query's condition that the ECU has a key of each category in the array `categories`. */
#define CMS_HAS_KEYS_SQL(vin, ecu, categories)                                                     \
    "(" categories " <@ ARRAY(SELECT category::text COLLATE \"default\" FROM cms.ecu_keys k"       \
    "                          WHERE k.vin = " vin " AND k.ecu = " ecu "))"
/* Fills a batch of one text column with the categories that the policy requires. */
usf_status cms_list_required_categories(const usf_call *call, usf_batch *out, usf_error *err);

/* Passes if the stored release is the one that the campaign names, and may go to a vehicle. It
 * fails as cms_release_check does, or with USF_CONFLICT, "wrong-release". */
usf_status cms_campaign_check_release(usf_call *call, const usf_campaign_release *wanted,
                                      const cms_release *stored, usf_error *err);
