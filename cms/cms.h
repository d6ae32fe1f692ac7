/* The state of a running CMS, which each handler finds in `call->state`. main.c says what the CMS
 * is.
 *
 * What holds for every function of the CMS that takes a `usf_call`: it works in the call's
 * transaction if one has begun, it may fail as the database or the token does (USF_UNAVAILABLE),
 * and a record that fails its MAC gives USF_CONFLICT, with "record-forged", or with "retired-key"
 * if the MAC's key is not configured. */
#pragma once

#include "api/cms.h"
#include "service/rotation.h"
#include "service/steps.h"

/* A count of one stage's vehicles, which takes several upkeeps in a large fleet. */
typedef struct {
    int64_t campaign; /* Its number; 0 to begin with the latest. */
    int64_t stage_since_us;
    usf_vin after; /* The last VIN that was counted. */
    int64_t vehicles;
    int64_t installed;
} cms_stage_count;

/* Where the review of campaigns (campaigns/review.h) stands. */
typedef struct {
    int64_t next_halts_ms;
    int64_t next_stages_ms;
    int64_t next_complaint_ms;
    cms_stage_count count;
} cms_review;

typedef struct {
    usf_keyring mac_keys; /* Never changed once loaded, so any thread may use it. */
    /* Only the upkeep's thread uses these: whether the revocations of all loaded CRLs have been
     * kept, and the value of the trust counter at which that was so. */
    bool has_kept_revocations;
    int64_t kept_at_counter;
    cms_review review; /* Also the upkeep's alone. */
} cms;

static inline const usf_keyring *cms_mac_keys(const usf_call *call)
{
    return &((const cms *)call->state)->mac_keys;
}

/* The definition's `figures_sql`. */
extern const char cms_figures_sql[];
