#include "plan/run.h"

void ceremony_run_cleanup(ceremony_run *run)
{
    usf_token_cleanup(&run->token);
    usf_secret_cleanup(&run->secret);
    for (size_t i = 0; i < run->pins.count; i++)
        usf_secret_free(run->pins.items[i].pin);
    free(run->pins.items);
    journal_cleanup(&run->journal);
    json_t_cleanup(&run->facts);
}

usf_status run_add_fact(ceremony_run *run, json_t *fact, usf_error *err)
{
    if (!run->facts)
        USF_TRY(usf_json_keep(&run->facts, json_array(), err));
    for (size_t i = 0; i < json_array_size(run->facts); i++)
        if (json_equal(fact, json_array_get(run->facts, i)))
            json_array_remove(run->facts, i);
    return usf_json_push(run->facts, fact, err);
}

static custody_options options_of(const ceremony_run *run)
{
    return (custody_options){run->cli, run->origin, run->rehearsal};
}

usf_status run_gather_secret_of(ceremony_run *run, const json_t *document, usf_error *err)
{
    custody_options options = options_of(run);
    return custody_gather(&options, document, &run->secret, &run->set, err);
}

usf_status run_gather_secret(ceremony_run *run, usf_error *err)
{
    if (run->secret)
        return USF_OK;
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(custody_read(&document, err));
    return run_gather_secret_of(run, document, err);
}

usf_status run_issue_shares(const ceremony_run *run, const plan_step *step, usf_secret **secret,
                            json_t **document, usf_error *err)
{
    custody_options options = options_of(run);
    custody_terms terms = {step->threshold, step->custodians, step->keep_share};
    return custody_issue(&options, &terms, secret, document, err);
}

usf_status run_add_shares_fact(ceremony_run *run, usf_error *err)
{
    USF_OWNED(json_t) *set = NULL;
    USF_TRY(custody_read(&set, err));
    return run_add_fact(run,
                        json_pack("{ss sO sO sO}", "fact", "shares", "set",
                                  json_object_get(set, "set"), "threshold",
                                  json_object_get(set, "threshold"), "custodians",
                                  json_object_get(set, "custodians")),
                        err);
}
