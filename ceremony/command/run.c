/* unisuf-ceremony run, ask and take: each makes a plan, and has the runner carry it out. */
#include "command/commands.h"
#include "command/rehearsal.h"
#include "command/runner.h"
#include "gap/requests.h"
#include "gap/take.h"
#include "plan/load.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static usf_status read_given(const usf_cli *cli, json_t **out, usf_error *err)
{
    USF_TRY(usf_json_keep(out, json_object(), err));
    const char *setting = NULL;
    for (size_t i = 0; (setting = usf_cli_value_at(cli, "set", i)); i++) {
        const char *equals = strchr(setting, '=');
        size_t len = equals ? (size_t)(equals - setting) : 0;
        if (!equals || json_object_getn(*out, setting, len) ||
            json_object_setn_new(*out, setting, len, json_string(equals + 1)) != 0)
            return usf_fail(err, USF_MALFORMED, "usage",
                            "--set %s: expected NAME=VALUE in UTF-8, and each name once", setting);
    }
    return USF_OK;
}

static usf_status copy_out(const ceremony_run *run, const json_t *fact, const char *kind,
                           usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    store_path medium = store_resolve(run->origin, usf_cli_value(run->cli, "copy-to"));
    USF_TRY(usf_file_read(usf_json_peek(fact, "file"), GAP_FILE_MAX_SIZE, &bytes, err));
    return usf_file_write(
        store_at("%s/%s.%s", medium.text, usf_json_peek(fact, "token"), kind).text,
        usf_buf_view(&bytes), 0644, USF_REPLACE, err);
}

/* Lists the requests or answers that the run wrote, with the fingerprints to read out, and copies
 * them to --copy-to. */
static usf_status report_files(const ceremony_run *run, const char *directory, const char *kind,
                               json_t *result, usf_error *err)
{
    const usf_cli *cli = run->cli;
    USF_OWNED(json_t) *facts = journal_facts(&run->journal, store_at("%s-sent", kind).text);
    for (size_t i = 0; i < json_array_size(facts); i++) {
        const json_t *fact = json_array_get(facts, i);
        if (usf_cli_value(cli, "copy-to") && copy_out(run, fact, kind, err) != USF_OK)
            return usf_hint(err, "all else is done: copy by hand the files that %s/%s lists",
                            directory, usf_json_peek(result, "page"));
        if (!usf_cli_flag(cli, "json"))
            USF_TRY(
                usf_cli_result(cli, json_object(), err, "%s for %s: %s/%s, with the fingerprint %s",
                               kind, usf_json_peek(fact, "token"), directory,
                               usf_json_peek(fact, "file"), usf_json_peek(fact, "fingerprint")));
    }
    return json_array_size(facts)
               ? usf_json_set(result, store_at("%ss", kind).text, USF_TAKE(facts), err)
               : USF_OK;
}

static usf_status report(const ceremony_run *run, const ceremony_plan *plan, const char *directory,
                         json_t *result, usf_error *err)
{
    const usf_cli *cli = run->cli;
    if (strcmp(usf_json_peek(result, "status"), "rehearsed") == 0)
        return usf_cli_result(cli, json_incref(result), err,
                              "%s passed its rehearsal; nothing was changed", plan->name.text);
    if (strcmp(usf_json_peek(result, "status"), "done-before") == 0)
        return usf_cli_result(cli, json_incref(result), err,
                              "%s was completed before (%s/%s); nothing was done", plan->name.text,
                              directory, usf_json_peek(result, "transcript"));
    USF_TRY(report_files(run, directory, "request", result, err));
    USF_TRY(report_files(run, directory, "answer", result, err));
    return usf_cli_result(cli, json_incref(result), err, "%s%s is complete; print and sign %s/%s",
                          usf_cli_flag(cli, "token") ? "the request for " : "", plan->name.text,
                          directory, usf_json_peek(result, "page"));
}

static usf_status check_copy_destination(const usf_cli *cli, const ceremony_plan *plan,
                                         usf_error *err)
{
    const char *medium = usf_cli_value(cli, "copy-to");
    const char *kind = usf_cli_flag(cli, "token") ? "request" : "answer";
    for (size_t i = 0; i < plan->steps.count; i++)
        USF_TRY(usf_cli_check_output(
            cli, store_at("%s/%s.%s", medium, plan->steps.items[i].token.text, kind).text, err));
    USF_TRY(usf_directory_make(medium, 0755, err));
    if (access(medium, W_OK | X_OK) != 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-write", "cannot write to %s", medium);
    return USF_OK;
}

static usf_status enter(const usf_cli *cli, const ceremony_plan *plan, const char *directory,
                        usf_error *err)
{
    struct stat found;
    if (usf_cli_value(cli, "copy-to"))
        USF_TRY(check_copy_destination(cli, plan, err));
    if (!plan->answer.document)
        USF_TRY(usf_directory_make(directory, 0755, err));
    USF_TRY(store_enter(directory, err));
    if (stat("tokens", &found) == 0 && found.st_uid != geteuid())
        usf_cli_progress(cli,
                         "%s/tokens belongs to user %u, who may not be able to read what is made "
                         "now, and whose files this user may not",
                         directory, (unsigned)found.st_uid);
    return USF_OK;
}

static usf_status carry_out(usf_cli *cli, ceremony_plan *plan, usf_error *err)
{
    const char *directory = usf_cli_value(cli, "directory") ? usf_cli_value(cli, "directory") : ".";
    USF_OWNED(char) *origin = getcwd(NULL, 0);
    USF_OWNED(ceremony_run) run = {.cli = cli, .origin = origin ? origin : "."};
    USF_OWNED(json_t) *result = NULL;
    if (usf_cli_flag(cli, "dry-run")) {
        USF_TRY(rehearse(&run, plan, directory, &result, err));
    } else {
        USF_TRY(enter(cli, plan, directory, err));
        USF_TRY(runner_bind(plan, err));
        USF_TRY(runner_run(&run, plan, &result, err));
    }
    return report(&run, plan, directory, result, err);
}

/* For `run`, and with --token for `ask`. */
static usf_status run_named_plan(usf_cli *cli, usf_error *err)
{
    USF_OWNED(json_t) *given = NULL;
    USF_OWNED(ceremony_plan) plan = {0};
    USF_TRY(read_given(cli, &given, err));
    USF_TRY(plan_load(usf_cli_operand(cli, 0), USF_TAKE(given), usf_cli_value(cli, "token"), &plan,
                      err));
    USF_TRY(requests_read(cli, &plan, err));
    return carry_out(cli, &plan, err);
}

static usf_status take_answer(usf_cli *cli, usf_error *err)
{
    USF_OWNED(ceremony_plan) plan = {0};
    USF_TRY(take_plan(cli, usf_cli_operand(cli, 0), &plan, err));
    return carry_out(cli, &plan, err);
}

const usf_command run_command = {
    "run",
    "PLAN",
    "Check a plan whole, run it, and sign its transcript. Run again, it continues.",
    "run set-up.yaml --directory /srv/ceremony --set organisation=\"Example Motors\"",
    (const usf_option[]){
        {"directory", "DIR", "The ceremony directory; by default the working directory"},
        {"set", "NAME=VALUE", "A value for one of the plan's parameters", .repeats = true},
        {"request", "FILE", "A request from across the air gap, or a directory of them",
         .repeats = true},
        {"fingerprint", "TOKEN=HEX", "A request's fingerprint, instead of typing it",
         .repeats = true},
        {"copy-to", "DIR", "Copy each answer to DIR/TOKEN.answer, to be carried back"},
        {"share", "FILE", "A custodian's share, instead of typing it", .repeats = true},
        {"shares-to", "DIR", "Write new shares to files, instead of showing them"},
        {"dry-run", NULL, "Rehearse on throwaway SoftHSM tokens, and change nothing"},
        {"pause", NULL, "Wait for Enter after each step"},
        {0},
    },
    run_named_plan,
};

const usf_command ask_command = {
    "ask",
    "PLAN",
    "On a host: do its token's part of a plan, and write a request for the offline ceremony.",
    "ask set-up.yaml --token psa --directory /srv/token",
    (const usf_option[]){
        {"token", "NAME", "This host's token, as the plan names it", true},
        {"directory", "DIR", "The host's directory; by default the working directory"},
        {"set", "NAME=VALUE", "A value for one of the plan's parameters", .repeats = true},
        {"copy-to", "DIR", "Copy the request to DIR/TOKEN.request, to be carried across"},
        {"anew", NULL, "Withdraw the token's open requests, so that their answers no longer work"},
        {0},
    },
    run_named_plan,
};

const usf_command take_command = {
    "take",
    "ANSWER",
    "On a host: check the ceremony's answer, and install its keys and certificates.",
    "take /media/usb/psa.answer --directory /srv/token",
    (const usf_option[]){
        {"directory", "DIR", "The host's directory; by default the working directory"},
        {"fingerprint", "HEX", "The answer's fingerprint, instead of typing it"},
        {0},
    },
    take_answer,
};
