/* Campaigns as the services read them. A campaign has two records: the PSA's admission, which says
 * what was approved, and the CMS's row, which says how far it has come. Nothing here checks a MAC,
 * since each service can check only its own.
 *
 * Every change of a campaign raises the trust counter. So the live ones are read once for each
 * snapshot, and a pause holds from the next request on every replica. */
#pragma once

#include "format/campaign/admission.h"
#include "service/call.h"

/* What usf_campaign_state_from_row needs of `cms.campaigns`, and what usf_stored_campaign_read
 * needs of the view `cms.admitted_campaigns`. */
#define USF_CAMPAIGN_STATE_COLUMNS                                                                 \
    "name, number, admission, state, stage, stops, stage_since, count_since, mac"
#define USF_CAMPAIGN_COLUMNS USF_CAMPAIGN_STATE_COLUMNS ", document, admission_mac"

/* Its strings are borrowed from the row. */
typedef struct {
    const char *name;
    int64_t number; /* A campaign that started later has a higher one. */
    usf_digest admission_id;
    const char *state; /* "running", "paused", "halted" or "cancelled". */
    int64_t stage;     /* The last that is open, from 1. */
    int64_t stops;     /* How often it was paused or halted. */
    int64_t stage_since_us;
    int64_t count_since_us;
    const char *mac;
} usf_campaign_state;

usf_campaign_state usf_campaign_state_from_row(usf_row row);
bool usf_campaign_is(const usf_campaign_state *state, const char *name);

typedef struct {
    usf_campaign_state state;
    const char *admission_mac; /* Borrowed from the row. */
    /* The admission is missing, or is not the one that the state names. It is then empty. */
    bool is_damaged;
    usf_admission admission;
} usf_stored_campaign;

void usf_stored_campaign_cleanup(usf_stored_campaign *campaign);
/* `out` must be zeroed. A damaged row is no failure here, so that it can still be cancelled. */
usf_status usf_stored_campaign_read(usf_row row, usf_stored_campaign *out, usf_error *err);
/* USF_CONFLICT, "record-forged", if it is damaged. */
usf_status usf_stored_campaign_require_whole(const usf_stored_campaign *campaign, usf_error *err);

/* All but the cancelled, the latest first. Never changed, so threads share it. */
typedef struct {
    usf_rows *rows;
    USF_LIST(usf_stored_campaign) all;
} usf_live_campaigns;

/* Lends those of the call's snapshot. It reads outside the call's transaction, so call it before
 * one begins. */
usf_status usf_call_live_campaigns(usf_call *call, const usf_live_campaigns **out, usf_error *err);
/* Lends one of them. USF_FORBIDDEN, "campaign-stopped", which is a revocation, unless it runs. */
usf_status usf_call_running_campaign(usf_call *call, const char *name,
                                     const usf_stored_campaign **out, usf_error *err);

/* Adds the campaign's groups to a list, each once. */
usf_status usf_campaign_list_groups(const usf_campaign *campaign, usf_memberships *out,
                                    usf_error *err);
/* Gives those of the groups that the vehicle is proved to be in. USF_CONFLICT, "record-forged", for
 * a block that fails its proof. */
usf_status usf_call_find_memberships(usf_call *call, const usf_vin *vin,
                                     const usf_memberships *groups, usf_memberships *out,
                                     usf_error *err);
