/* Checking a plan ahead: the directory as it will be once the earlier steps have run. */
#pragma once

#include "plan/plan.h"
#include "support/store.h"

typedef struct {
    const ceremony_plan *plan;
    json_t *made; /* Its members are paths. */
    bool resumed; /* The step was cut off, so what it makes may be there. */
    bool resumes_new_shares;
} forecast;

void forecast_cleanup(forecast *ahead);

bool forecast_has(const forecast *ahead, const char *path);
usf_status forecast_add(forecast *ahead, const char *path, usf_error *err);
/* The same, and USF_CONFLICT if it is there already. */
usf_status forecast_add_new(forecast *ahead, const char *path, usf_error *err);
/* Stands for a key that is made in its token, and has no file until it is certified. */
store_path forecast_key_in_place(const char *token, const char *label);
bool forecast_has_key(const forecast *ahead, const char *token, const char *label);

/* These fail with USF_NOT_FOUND. The first also checks the token's description, and that the root
 * token has custodians. */
usf_status forecast_require_token(const forecast *ahead, const char *token, usf_error *err);
/* The step's token, or its request. */
usf_status forecast_require_token_or_request(const forecast *ahead, const plan_step *step,
                                             usf_error *err);
usf_status forecast_require_key(const forecast *ahead, const char *token, const char *label,
                                usf_error *err);
usf_status forecast_require_certificate(const forecast *ahead, const char *token, const char *label,
                                        usf_error *err);
usf_status forecast_require_authority(const forecast *ahead, const char *label, usf_error *err);
