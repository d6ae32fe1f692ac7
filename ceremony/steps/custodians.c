/* The step `custodians`: the first set of shares of a directory. */
#include "steps/steps.h"

usf_status check_share_numbers(const plan_step *step, usf_error *err)
{
    if (step->threshold > step->custodians)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "a threshold of %d needs at least that many custodians, not %d",
                        step->threshold, step->custodians);
    if (step->keep_share && step->custodians != 1)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "`keep_share` is for one custodian");
    return USF_OK;
}

usf_status check_custodians(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_TRY(check_share_numbers(step, err));
    if (custody_exists() && !ahead->resumed)
        return usf_fail(err, USF_CONFLICT, "already-set-up", "the directory is already set up");
    return forecast_add_new(ahead, "custody/0001.json", err);
}

usf_status step_custodians(ceremony_run *run, const plan_step *step, usf_error *err)
{
    if (!custody_exists()) {
        /* An interrupted run may have kept a share of a set that never came into force. */
        if (run->resumed && step->keep_share)
            USF_TRY(store_remove(CUSTODY_KEPT_SHARE, err));
        USF_OWNED(json_t) *document = NULL;
        USF_TRY(run_issue_shares(run, step, &run->secret, &document, err));
        USF_TRY(secret_set_id(run->secret, &run->set, err));
        USF_TRY(store_write_json("custody/0001.json", document, err));
    }
    return run_add_shares_fact(run, err);
}
