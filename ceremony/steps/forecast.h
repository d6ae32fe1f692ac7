/* The forecast lets a whole plan be checked before any step runs. It is the ceremony directory as
 * it will be once the earlier steps are done: the files on disk, and those that these steps will
 * make. */
#pragma once

#include "plan/plan.h"
#include "support/store.h"

typedef struct {
    const ceremony_plan *plan;
    json_t *made; /* Its names are the paths that earlier steps will make, and their directories. */
    bool resumed; /* The step under check was cut off, so its files may exist. */
    bool resumes_new_shares; /* The plan continues an interrupted `new-shares`. */
} forecast;

void forecast_cleanup(forecast *ahead);

bool forecast_has(const forecast *ahead, const char *path);
usf_status forecast_add(forecast *ahead, const char *path, usf_error *err);
/* The same for a file that must be new. USF_CONFLICT, "file-exists". */
usf_status forecast_add_new(forecast *ahead, const char *path, usf_error *err);
/* A made-up path that stands for an in-place key, which has no file until it is certified. */
store_path forecast_key_in_place(const char *token, const char *label);
bool forecast_has_key(const forecast *ahead, const char *token, const char *label);

/* The rest fail with USF_NOT_FOUND. This one also checks the token's description and, for the root
 * token, that the directory has custodians. */
usf_status forecast_require_token(const forecast *ahead, const char *token, usf_error *err);
/* The step's token or, if that is across the air gap, its request. */
usf_status forecast_require_token_or_request(const forecast *ahead, const plan_step *step,
                                             usf_error *err);
usf_status forecast_require_key(const forecast *ahead, const char *token, const char *label,
                                usf_error *err);
usf_status forecast_require_certificate(const forecast *ahead, const char *token, const char *label,
                                        usf_error *err);
usf_status forecast_require_authority(const forecast *ahead, const char *label, usf_error *err);
