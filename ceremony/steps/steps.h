/* The kinds of step. Each has a check, which changes nothing, and an action, which can be cut off
 * at any point and then done again. */
#pragma once

#include "plan/run.h"
#include "steps/forecast.h"

typedef usf_status step_check(const plan_step *step, forecast *ahead, usf_error *err);
typedef usf_status step_action(ceremony_run *run, const plan_step *step, usf_error *err);

typedef struct step_kind {
    const char *name;
    const char *required; /* Keys, between spaces. */
    const char *optional;
    step_check *check;
    step_action *run;
    /* Looks at the step's token before the run touches anything. May be NULL. */
    step_action *preflight;
    /* What the token's host does instead, when it asks across the gap. NULL for nothing. */
    const struct step_kind *on_host;
} step_kind;

usf_status step_kind_find(const char *name, const step_kind **out, usf_error *err);
const char *step_name(const plan_step *step);
/* Such as "certify pss tls". */
store_path step_title(const plan_step *step);

/* custody.c */
step_check check_custodians;
step_action step_custodians;
/* handover.c */
step_check check_new_shares;
step_action step_new_shares;
/* backup.c */
step_check check_backup, check_unpack;
step_action step_backup, step_unpack;
/* initialise.c */
step_check check_token;
step_action step_token, preflight_token;
/* keys.c */
step_check check_kind_of_key, check_generate, check_generate_in_place, check_retire;
step_action step_generate, step_generate_in_place, step_retire;
usf_status keys_refuse_last(const char *token, const char *label, usf_error *err);
/* install.c */
step_check check_install;
step_action step_install;
/* certify.c */
step_check check_authority, check_certify, check_renew;
step_action step_authority, step_certify, step_renew;
/* recreate.c */
step_check check_recreate;
step_action step_recreate, preflight_recreate;
/* request.c */
step_check check_request, check_accept, check_certify_request;
step_action step_request, step_accept, step_certify_request;
/* crl.c */
step_check check_revoke, check_crl;
step_action step_revoke, step_crl;
/* Whether the latest CRL of the certificate's CA lists it. */
usf_status crl_is_revoked(usf_cert *cert, bool *out, usf_error *err);
