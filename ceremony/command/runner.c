#include "command/runner.h"

#include "command/actions.h"
#include "gap/requests.h"
#include "records/transcript.h"
#include "support/terminal.h"
#include "tokens/tokens.h"
#include "vault/in_place.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

usf_status runner_bind(ceremony_plan *plan, usf_error *err)
{
    for (plan_step *step = plan->steps.items; step < plan->steps.items + plan->steps.count; step++)
        if (step->origin == ORIGIN_AS_BEFORE && step->kind == STEP_GENERATE)
            step->origin = in_place_has_records(step->token.text) ? ORIGIN_TOKEN : ORIGIN_VAULT;
    return *plan->signer_token.text ? USF_OK : requests_bind(plan, err);
}

/* The finished steps of an interrupted run left files, which the forecast sees. Only their in-place
 * keys have no file, so those are added here. */
static usf_status recall_keys(const ceremony_plan *plan, const journal *so_far, forecast *ahead,
                              usf_error *err)
{
    for (const plan_step *step = plan->steps.items; step < plan->steps.items + so_far->steps_done;
         step++)
        for (size_t i = 0; i < step->keys.count; i++)
            USF_TRY(forecast_add(
                ahead, forecast_key_in_place(step->token.text, step->keys.items[i].text).text,
                err));
    return USF_OK;
}

static usf_status check_steps(const ceremony_plan *plan, const journal *so_far, usf_error *err)
{
    if (so_far->steps_done > plan->steps.count)
        return usf_fail(err, USF_REJECTED, "transcript-altered", "%s has more steps than the plan",
                        so_far->path.text);
    USF_OWNED(forecast) ahead = {plan};
    USF_TRY(recall_keys(plan, so_far, &ahead, err));
    for (size_t i = so_far->steps_done; i < plan->steps.count; i++) {
        const plan_step *step = &plan->steps.items[i];
        ahead.resumed = so_far->found && i == so_far->steps_done;
        usf_status status = actions_for(step)->check(step, &ahead, err);
        USF_TRY(step->node.config ? usf_node_within(step->node, status, err) : status);
    }
    if (*plan->signer_token.text)
        return forecast_require_token(&ahead, plan->signer_token.text, err);
    USF_TRY(forecast_require_token(&ahead, ROOT_TOKEN, err));
    return forecast_require_key(&ahead, ROOT_TOKEN, TRANSCRIPT_KEY, err);
}

static usf_status prepare(const ceremony_plan *plan, journal *so_far, json_t **result,
                          usf_error *err)
{
    journal_plan about = plan_for_journal(plan);
    USF_TRY(journal_load(&about, so_far, err));
    if (plan->once && !so_far->found)
        USF_TRY(transcript_find_earlier(plan->name.text, plan->given, result, err));
    if (!*result)
        return check_steps(plan, so_far, err);
    if (plan->requests.count == 0)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "request-does-not-fit",
                  "%s was completed before, so it answers no more requests", plan->name.text);
    return usf_hint(err, "have the host ask with restore.yaml or add-replica.yaml");
}

usf_status runner_check(const ceremony_plan *plan, json_t **result, usf_error *err)
{
    USF_OWNED(journal) so_far = {0};
    USF_TRY(prepare(plan, &so_far, result, err));
    if (so_far.steps_done == 0)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "unfinished-ceremony",
                  "the rest of the plan passes its check, but a run that has done %zu steps cannot "
                  "be rehearsed",
                  so_far.steps_done);
    return usf_hint(err, "continue it without --dry-run");
}

static usf_status run_step(ceremony_run *run, const ceremony_plan *plan, usf_error *err)
{
    size_t number = run->journal.steps_done + 1;
    const plan_step *step = &plan->steps.items[number - 1];
    store_path title = plan_step_title(step);
    usf_cli_progress(run->cli, "%sstep %zu of %zu: %s", run->rehearsal ? "rehearsing " : "", number,
                     plan->steps.count, title.text);
    json_t_cleanup(&run->facts);
    USF_TRY(usf_within(actions_for(step)->run(run, step, err), err, "step %zu (%s)", number,
                       title.text));
    run->resumed = false;
    USF_TRY(journal_add(&run->journal, "step",
                        json_pack("{sI ss sO*}", "step", (json_int_t)number, "title", title.text,
                                  "facts", run->facts),
                        err));
    if (!usf_cli_flag(run->cli, "pause"))
        return USF_OK;
    usf_cli_progress(run->cli, "step %zu is done; press Enter to go on", number);
    return terminal_await_enter(STDIN_FILENO, err);
}

static usf_status sign_transcript(ceremony_run *run, const ceremony_plan *plan, json_t **result,
                                  usf_error *err)
{
    bool own = *plan->signer_token.text;
    const char *name = own ? plan->signer_token.text : ROOT_TOKEN;
    const char *label = own ? plan->signer_key.text : TRANSCRIPT_KEY;
    USF_OWNED(usf_identity) signer = {0};
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(tokens_find_signer(run, name, label, &signer, &public_key, err));
    USF_OWNED(json_t) *weak = usf_token_weak_keys(run->token);
    if (json_array_size(weak))
        usf_cli_progress(
            run->cli,
            "key %s of token %s should be replaced: %s; a restore onto a blank token does that",
            label, name, usf_json_peek(json_array_get(weak, 0), "reason"));
    if (!own)
        USF_TRY(store_remove(store_initialising_mark(ROOT_TOKEN).text, err));
    return transcript_write(&run->journal, plan->name.text, &signer, public_key, result, err);
}

static usf_status preflight(ceremony_run *run, const ceremony_plan *plan, usf_error *err)
{
    for (size_t i = run->journal.steps_done; i < plan->steps.count; i++) {
        const plan_step *step = &plan->steps.items[i];
        if (actions_for(step)->preflight)
            USF_TRY(actions_for(step)->preflight(run, step, err));
    }
    return USF_OK;
}

static usf_status finish(ceremony_run *run, const ceremony_plan *plan, json_t **result,
                         usf_error *err)
{
    while (run->journal.steps_done < plan->steps.count)
        USF_TRY(run_step(run, plan, err));
    return usf_within(sign_transcript(run, plan, result, err), err, "signing the transcript");
}

static usf_status lock_directory(const ceremony_run *run, usf_fd *out, usf_error *err)
{
    USF_TRY(usf_directory_make("transcripts", 0755, err));
    USF_TRY(usf_file_open("transcripts", out, err));
    if (flock(*out, LOCK_EX | LOCK_NB) == 0)
        return USF_OK;
    usf_cli_progress(run->cli, "waiting for another ceremony in this directory to end");
    if (flock(*out, LOCK_EX) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "cannot lock the directory");
    return USF_OK;
}

usf_status runner_run(ceremony_run *run, const ceremony_plan *plan, json_t **result, usf_error *err)
{
    USF_OWNED(usf_fd) lock = -1;
    USF_TRY(lock_directory(run, &lock, err));
    USF_TRY(prepare(plan, &run->journal, result, err));
    if (*result)
        return USF_OK;
    run->plan = plan;
    USF_TRY(preflight(run, plan, err));
    if (!*plan->signer_token.text && custody_exists())
        USF_TRY(run_gather_secret(run, err));

    run->resumed = run->journal.found;
    if (run->resumed)
        usf_cli_progress(run->cli, "continuing an earlier run, which did %zu of %zu steps",
                         run->journal.steps_done, plan->steps.count);
    journal_plan about = plan_for_journal(plan);
    USF_TRY(journal_begin(&run->journal, &about, err));
    if (finish(run, plan, result, err) == USF_OK)
        return USF_OK;
    usf_error unrecorded;
    (void)journal_add(&run->journal, "failure",
                      json_pack("{ss ss}", "code", err->code, "message", err->message),
                      &unrecorded);
    return *err->hint ? usf_failure(err)
                      : usf_hint(err, "mend that, and run the same command to continue");
}
