#include "command/actions.h"

#include "gap/answer.h"
#include "gap/ask.h"
#include "gap/take.h"

static usf_status install_or_check_answer(ceremony_run *run, const plan_step *step, usf_error *err)
{
    return step->host ? answer_check_delivery(run, step, err) : step_install(run, step, err);
}

static const step_actions actions[STEP_KIND_COUNT] = {
    [STEP_CUSTODIANS] = {check_custodians, step_custodians},
    [STEP_NEW_SHARES] = {check_new_shares, step_new_shares},
    [STEP_TOKEN] = {check_token, step_token, preflight_token},
    [STEP_GENERATE] = {check_generate, step_generate},
    [STEP_GENERATE_IN_PLACE] = {check_generate_in_place, step_generate_in_place},
    [STEP_INSTALL] = {check_install, install_or_check_answer},
    [STEP_RECREATE] = {check_recreate, step_recreate, preflight_recreate},
    [STEP_RETIRE] = {check_retire, step_retire},
    [STEP_AUTHORITY] = {check_authority, step_authority},
    [STEP_CERTIFY] = {check_certify, step_certify},
    [STEP_RENEW] = {check_renew, step_renew},
    [STEP_REQUEST] = {check_request, step_request},
    [STEP_ACCEPT] = {check_accept, step_accept},
    [STEP_CERTIFY_REQUEST] = {check_certify_request, step_certify_request},
    [STEP_REVOKE] = {check_revoke, step_revoke},
    [STEP_CRL] = {check_crl, step_crl},
    [STEP_BACKUP] = {check_backup, step_backup},
    [STEP_UNPACK] = {check_unpack, step_unpack},
    [STEP_ASK] = {check_ask, step_ask},
    [STEP_ANSWER] = {check_answer, step_answer},
    [STEP_TAKE] = {check_take, step_take},
};

/* What `unisuf-ceremony ask` does instead. Each kind with `concerns_host` needs a row. */
static const step_actions host_actions[STEP_KIND_COUNT] = {
    [STEP_TOKEN] = {check_token, step_token, preflight_token},
    [STEP_GENERATE] = {check_kind_of_key, ask_keys},
    [STEP_GENERATE_IN_PLACE] = {check_kind_of_key, ask_keys},
    [STEP_INSTALL] = {check_ask, ask_nothing},
    [STEP_RECREATE] = {check_kind_of_key, ask_recreate},
    [STEP_RETIRE] = {check_ask, ask_nothing},
    [STEP_RENEW] = {check_ask, ask_nothing},
};

const step_actions *actions_for(const plan_step *step)
{
    return step->is_asked ? &host_actions[step->kind] : &actions[step->kind];
}
