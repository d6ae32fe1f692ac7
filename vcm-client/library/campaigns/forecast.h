/* Asks the CMS what a campaign would do, to find the mistakes that only the fleet can show. */
#pragma once

#include "client.h"

#include "format/campaign/file.h"

/* Adds those mistakes to the file's, and any warnings to its `warnings`. `campaign` was read from
 * its request. Unless `result` is NULL, this goes through the whole fleet, and sets the result's
 * "counts" and "totals". Otherwise it stops as soon as there can be no mistake. */
usf_status vcm_forecast(vcm *self, usf_campaign_file *file, const usf_campaign *campaign,
                        json_t *result, usf_error *err);
