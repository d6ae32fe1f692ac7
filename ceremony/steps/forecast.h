/* Checking a plan ahead: the directory as it will be once the earlier steps have run. */
#pragma once

#include "plan/plan.h"
#include "support/store.h"

typedef struct {
    const ceremony_plan *plan;
    json_t *made; /* Its members are paths. */
    bool resumed; /* The step was cut off, so what it makes may be there. */
    bool ends_handover;
} outlook;

void outlook_cleanup(outlook *ahead);

bool outlook_has(const outlook *ahead, const char *path);
usf_status outlook_adds(outlook *ahead, const char *path, usf_error *err);
/* The same, and USF_CONFLICT if it is there already. */
usf_status outlook_makes(outlook *ahead, const char *path, usf_error *err);
/* Stands for a key that is made in its token, and has no file until it is certified. */
store_path outlook_key_in_place(const char *token, const char *label);
bool outlook_has_key(const outlook *ahead, const char *token, const char *label);

/* These fail with USF_NOT_FOUND. The first also checks the token's description, and that the root
 * token has custodians. */
usf_status outlook_needs_token(const outlook *ahead, const char *token, usf_error *err);
/* The step's token, or its request. */
usf_status outlook_reaches_token(const outlook *ahead, const plan_step *step, usf_error *err);
usf_status outlook_needs_key(const outlook *ahead, const char *token, const char *label,
                             usf_error *err);
usf_status outlook_needs_certificate(const outlook *ahead, const char *token, const char *label,
                                     usf_error *err);
usf_status outlook_needs_authority(const outlook *ahead, const char *label, usf_error *err);
