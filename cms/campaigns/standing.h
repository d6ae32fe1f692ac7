/* The state of each vehicle that a campaign is for. */
#pragma once

#include "campaigns/audience.h"
#include "campaigns/records.h"

/* Gives rows of stage, state, reason and the number of `vehicles`, for one range of the fleet. */
usf_status cms_campaign_count(usf_call *call, const usf_stored_campaign *campaign, cms_range *range,
                              usf_rows **out, usf_error *err);
