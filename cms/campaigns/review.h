/* What a campaign does by itself: it halts when too many vehicles fail or stay silent, and it opens
 * its next stage when enough have installed it. */
#pragma once

#include "campaigns/records.h"

#include "format/documents/report.h"

/* Records what a report, which the call's transaction has just stored, means for the campaigns of
 * its round. If it is one failure too many, the campaign halts in the same commit. */
usf_status cms_campaigns_take_report(usf_call *call, const usf_report *report, usf_error *err);

/* The two numbers that a halt is judged by, since the start or the last resumption. */
typedef struct {
    int64_t failed; /* With the silent. */
    int64_t offered;
} cms_halt_counts;

/* It stops counting at `most_offered`, which may be INT64_MAX. */
usf_status cms_campaign_count_failures(usf_call *call, const usf_campaign_state *state,
                                       int64_t most_offered, cms_halt_counts *out, usf_error *err);

/* For the upkeep, with commits of its own. It finds the halts that no report has caused, and the
 * stages that are due. It takes a small share of the time, however large the fleet. A failure is
 * logged, and leaves the replica ready. */
void cms_review_campaigns(usf_call *call);
