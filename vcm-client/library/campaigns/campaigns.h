/* Groups of vehicles, and the campaigns that offer releases to them. Changes are made as
 * `operator`. Reading and dry runs use vcm_reading_role. records.h lists groups and campaigns, and
 * client.h has the conventions. */
#pragma once

#include "client.h"

#include "format/campaign/campaign.h"

#define VCM_VEHICLE_STATES "waiting offered installed confirmed failed silent blocked"

/* groups.c */

/* Makes the VINs of a file the group's members. Bad rows are reported as progress. A dry run uses
 * nothing of the client but its `report`. */
usf_status vcm_group_set(vcm *self, const char *name, const char *path, bool dry_run,
                         json_t **result, usf_error *err);
/* Gives the group's name, count, digest and time. `lines` must be empty, and gets the VINs, each
 * with a line feed. USF_CONFLICT, "record-forged", if they are not those of the digest. */
usf_status vcm_group_read(vcm *self, const char *name, usf_buf *lines, json_t **result,
                          usf_error *err);
/* The same, with the VINs as the result's "vins". */
usf_status vcm_group_show(vcm *self, const char *name, json_t **result, usf_error *err);
/* Gives the group as a request to start a campaign has it. */
usf_status vcm_group_for_request(vcm *self, const usf_name *name, json_t **out, usf_error *err);

/* start.c */

/* Checks a campaign file, reports each mistake as progress, and starts the campaign. A dry run
 * gives its "document" and the forecast's "counts" and "totals" instead. */
usf_status vcm_campaign_start(vcm *self, const char *path, bool dry_run, json_t **result,
                              usf_error *err);

/* steer.c. Each result has the campaign's "state" and "stage", and whether the call "changed" it.
 */

/* Opens the stage, or with 0 the next. Only the former is safe to repeat. */
usf_status vcm_campaign_advance(vcm *self, const char *name, int64_t stage, json_t **result,
                                usf_error *err);
usf_status vcm_campaign_resume(vcm *self, const char *name, json_t **result, usf_error *err);
/* These two make one request. `reason` may be NULL. */
usf_status vcm_campaign_pause(vcm *self, const char *name, const char *reason, json_t **result,
                              usf_error *err);
usf_status vcm_campaign_cancel(vcm *self, const char *name, const char *reason, json_t **result,
                               usf_error *err);
/* The result of a change that the campaign, as the CMS shows it, makes needless. */
json_t *vcm_campaign_unchanged(const json_t *shown);
/* Always fails: USF_CONFLICT, "wrong-campaign-state", for a shown campaign that does not run. */
usf_status vcm_campaign_refuse_in_state(const json_t *shown, usf_error *err);

/* show.c */

/* Gives the CMS's record, with "counts" by stage, state and reason, and "totals" by state. */
usf_status vcm_campaign_show(vcm *self, const char *name, json_t **result, usf_error *err);
/* Visits pages of the campaign's vehicles, as vcm_list does. `state` may be NULL. */
usf_status vcm_campaign_vehicles(vcm *self, const char *name, const char *state,
                                 usf_status (*visit)(void *context, const json_t *page,
                                                     usf_error *err),
                                 void *context, usf_error *err);

/* reasons.c */

/* Says in words why a vehicle does not get a campaign's set. NULL for an unknown reason. */
const char *vcm_campaign_explain(const char *reason);
