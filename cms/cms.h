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

typedef struct {
    usf_keyring mac_keys; /* Never changed once loaded, so any thread may use it. */
    /* Only the upkeep's thread uses these: whether the revocations of all loaded CRLs have been
     * kept, and the value of the trust counter at which that was so. */
    bool has_kept_revocations;
    int64_t kept_at_counter;
} cms;

static inline const usf_keyring *cms_mac_keys(const usf_call *call)
{
    return &((const cms *)call->state)->mac_keys;
}
