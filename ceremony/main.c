#include "commands.h"
#include "rehearsal.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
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

static usf_status report(const usf_cli *cli, const ceremony_plan *plan, const char *directory,
                         json_t *result, usf_error *err)
{
    const char *transcript = usf_json_peek(result, "transcript");
    json_incref(result);
    if (strcmp(usf_json_peek(result, "status"), "rehearsed") == 0)
        return usf_cli_result(cli, result, err, "%s passed its rehearsal; nothing was changed",
                              plan->name.text);
    if (strcmp(usf_json_peek(result, "status"), "done-before") == 0)
        return usf_cli_result(cli, result, err, "%s was completed before (%s/%s); nothing was done",
                              plan->name.text, directory, transcript);
    return usf_cli_result(cli, result, err, "%s is complete; print and sign %s/%s", plan->name.text,
                          directory, usf_json_peek(result, "page"));
}

static usf_status run_named_plan(usf_cli *cli, usf_error *err)
{
    USF_OWNED(json_t) *given = NULL;
    USF_OWNED(ceremony_plan) plan = {0};
    USF_TRY(read_given(cli, &given, err));
    USF_TRY(plan_load(usf_cli_operand(cli, 0), USF_TAKE(given), &plan, err));

    const char *directory = usf_cli_value(cli, "directory") ? usf_cli_value(cli, "directory") : ".";
    USF_OWNED(char) *origin = getcwd(NULL, 0);
    USF_OWNED(ceremony_run) run = {.cli = cli, .origin = origin ? origin : "."};
    USF_OWNED(json_t) *result = NULL;
    if (usf_cli_flag(cli, "dry-run")) {
        USF_TRY(rehearse(&run, &plan, directory, &result, err));
    } else {
        USF_TRY(usf_directory_make(directory, 0755, err));
        USF_TRY(store_enter(directory, err));
        USF_TRY(run_plan(&run, &plan, &result, err));
    }
    return report(cli, &plan, directory, result, err);
}

static const usf_command run_command = {
    "run",
    "PLAN",
    "Check a plan whole, run it, and sign its transcript. Run again, it continues.",
    "run set-up.yaml --directory /srv/ceremony --set organisation=\"Example Motors\"",
    (const usf_option[]){
        {"directory", "DIR", "The ceremony directory; by default the working directory"},
        {"set", "NAME=VALUE", "A value for one of the plan's parameters", .repeats = true},
        {"share", "FILE", "A custodian's share, instead of typing it", .repeats = true},
        {"shares-to", "DIR", "Write new shares to files, instead of showing them"},
        {"dry-run", NULL, "Rehearse on throwaway SoftHSM tokens, and change nothing"},
        {"pause", NULL, "Wait for Enter after each step"},
        {0},
    },
    run_named_plan,
};

/* Our own secrets are locked one by one. This also covers the libraries that they pass through,
 * where the limit is such that locking cannot make a later allocation fail. */
static void guard_memory(void)
{
    struct rlimit locked;
    if (getrlimit(RLIMIT_MEMLOCK, &locked) == 0 && locked.rlim_cur == RLIM_INFINITY)
        mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT);
}

int main(int argc, char **argv)
{
    static const usf_command *const commands[] = {&run_command, &verify_command,
                                                  &check_token_command, NULL};
    static const usf_program program = {
        "unisuf-ceremony", "Create, certify, back up and rotate keys, offline.", commands};
    guard_memory();
    return usf_cli_main(&program, argc, argv);
}
