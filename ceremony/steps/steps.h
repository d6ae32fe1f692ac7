/* What each kind of step does. A kind has a check and an action, and command/actions.c lists them.
 * Every step's check runs before the first step's action. */
#pragma once

#include "plan/run.h"
#include "steps/forecast.h"

/* Says whether the step can be done once those before it are, and adds the files that it will make
 * to the forecast. It writes nothing, opens no token, and has no secret. */
typedef usf_status step_check(const plan_step *step, forecast *ahead, usf_error *err);
/* Does the step. It may be cut off at any point, and is then called again with `run->resumed`. A
 * preflight has the same type: it may look at the step's token, but changes nothing. */
typedef usf_status step_action(ceremony_run *run, const plan_step *step, usf_error *err);

/* custodians.c */
step_check check_custodians;
step_action step_custodians;
/* Checks `threshold`, `custodians` and `keep_share` against each other. */
usf_status check_share_numbers(const plan_step *step, usf_error *err);

/* new_shares.c */
step_check check_new_shares;
step_action step_new_shares;

/* backup.c */
step_check check_backup, check_unpack;
step_action step_backup, step_unpack;

/* token.c */
step_check check_token;
step_action step_token, preflight_token;

/* keys.c */
step_check check_kind_of_key, check_generate, check_generate_in_place, check_retire;
step_action step_generate, step_generate_in_place, step_retire;
/* Always fails, with "last-key": the token's only storage or MAC key may not be retired. */
usf_status keys_refuse_last(const char *token, const char *label, usf_error *err);

/* install.c. The action is only for a token at hand; gap/answer.h serves one across the gap. */
step_check check_install;
step_action step_install;

/* certify.c */
step_check check_authority, check_certify, check_renew;
step_action step_authority, step_certify, step_renew;

/* recreate.c */
step_check check_recreate;
step_action step_recreate, preflight_recreate;

/* csr.c */
step_check check_request, check_accept, check_certify_request;
step_action step_request, step_accept, step_certify_request;

/* revoke.c */
step_check check_revoke, check_crl;
step_action step_revoke, step_crl;
