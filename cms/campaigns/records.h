/* The CMS's record of a campaign: its state and its open stage, under the CMS's MAC, which also
 * covers the id of the PSA's admission. service/campaigns.h has the types. */
#pragma once

#include "cms.h"

#include "service/campaigns.h"

/* One campaign, as it is in the database at present. */
typedef struct {
    usf_rows *rows;
    usf_stored_campaign stored;
} cms_campaign;

void cms_campaign_cleanup(cms_campaign *campaign);
/* Checks no MAC, and makes the campaign the call's subject. USF_NOT_FOUND, "unknown-campaign". */
usf_status cms_campaign_find(usf_call *call, const char *name, cms_campaign *out, usf_error *err);
/* The campaign that the route's path names, whole and with the right MAC. */
usf_status cms_campaign_of_path(usf_call *call, cms_campaign *out, usf_error *err);
/* USF_CONFLICT, "record-forged", if it is damaged or fails its MAC. A pass is cached. */
usf_status cms_campaign_check(usf_call *call, const usf_stored_campaign *campaign, usf_error *err);

/* The database's clock, which also times the vehicles' rows. */
usf_status cms_campaign_clock(usf_call *call, int64_t *out_us, usf_error *err);
/* Stores the state with a new MAC, raises the trust counter, and adds an audit row of `step`, or of
 * the call's own if that is NULL. It begins the call's transaction if there is none.
 *
 * The state must have been read under the call's snapshot. Every change raises the counter, so this
 * is USF_CONFLICT, "race", if another came in between. */
usf_status cms_campaign_write(usf_call *call, const usf_campaign_state *state, const char *step,
                              const char *detail, usf_error *err);
/* A cms_mac_rotator (see keys/stale_rows.h) for `cms.campaigns`. */
usf_status cms_rotate_campaign_mac(usf_call *call, usf_row row, char *out, usf_error *err);

/* Adds to the "warnings" of the call's answer, which must be set. Takes the reference to `text`. */
usf_status cms_warn(usf_call *call, json_t *text, usf_error *err);
/* Warns in that way if the policy offers releases at once, so that campaigns have no effect. */
usf_status cms_warn_unless_by_campaign(usf_call *call, usf_error *err);

/* Runs the query of a list of campaigns or groups. $1 is the request's `after`: a name, or NULL. */
usf_status cms_read_page_by_name(usf_call *call, const char *sql, usf_rows **out, usf_error *err);
