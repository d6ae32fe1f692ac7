/* Finds the command that was typed, runs it, and turns its status into the exit status. */
#include "cli/cli.h"

#include "base/file.h"
#include "base/secret.h"
#include "cli/arguments.h"
#include "cli/help.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Finds the command that `words` begin with, and prefers one of two words. `used` gets its number
 * of words. */
static const usf_command *find_command(const usf_program *program, char **words, int *used)
{
    const usf_command *found = NULL;
    for (const usf_command *const *at = program->commands; *at; at++) {
        const char *second = strchr((*at)->name, ' ');
        if (!*(*at)->name && !words[0])
            return *at;
        if (!words[0] || !usf_command_in_group(*at, words[0]))
            continue;
        if (second && words[1] && strcmp(second + 1, words[1]) == 0) {
            *used = 2;
            return *at;
        }
        if (!second) {
            *used = 1;
            found = *at;
        }
    }
    return found;
}

/* The index of the command's first word: common options may come before it. */
static int skip_options(int argc, char **argv)
{
    int at = 1;
    while (at < argc && argv[at][0] == '-')
        at += strcmp(argv[at], "--config") == 0 && at + 1 < argc ? 2 : 1;
    return at;
}

static void print_help(const usf_cli *cli)
{
    const char *group = usf_cli_operand(cli, 0);
    bool is_group = false;
    for (const usf_command *const *at = cli->program->commands; group && *at; at++)
        is_group = is_group || usf_command_in_group(*at, group);
    if (cli->command && *cli->command->name)
        usf_help_command(cli->program, cli->command);
    else
        usf_help_program(cli->program, is_group ? group : NULL);
}

static const usf_cli *running;

/* The command's own thread is stuck, so exit without running any cleanup. */
static void abandon(const usf_error *err)
{
    usf_cli_print_error(running, err);
    fflush(stdout);
    _exit(usf_status_exit(usf_failure(err)));
}

static usf_status print_version(usf_cli *cli, usf_error *err)
{
    const char *program = cli->program->name;
    /* Otherwise `release withdraw PART --version 7` would succeed, and withdraw nothing. */
    if (cli->command && *cli->command->name && usf_cli_operand_count(cli) > 0) {
        usf_error_set(err, USF_MALFORMED, "usage",
                      "--version prints the version of %s, and takes no operands", program);
        return usf_hint(err, "%s %s %s", program, cli->command->name, cli->command->operands);
    }
    return usf_cli_result(cli, json_pack("{ss ss}", "program", program, "version", USF_VERSION),
                          err, "%s %s", program, USF_VERSION);
}

static usf_status run(usf_cli *cli, int argc, char **argv, usf_error *err)
{
    const char *program = cli->program->name;
    int words = 0;
    char **typed = argv + skip_options(argc, argv);
    cli->command = find_command(cli->program, typed, &words);
    usf_status parsed = usf_cli_parse(cli, argc, argv, words, err);
    if (parsed == USF_OK && usf_cli_flag(cli, "help")) {
        print_help(cli);
        return USF_OK;
    }
    if (parsed == USF_OK && usf_cli_flag(cli, "version"))
        return print_version(cli, err);
    if (!cli->command && (*typed || parsed == USF_OK))
        return usf_help_refuse_command(cli->program, typed, err);
    if (parsed != USF_OK || !cli->command || usf_cli_check_arguments(cli, err) != USF_OK)
        return usf_hint(err, "%s%s%s --help", program, words ? " " : "",
                        cli->command ? cli->command->name : "");
    USF_TRY(usf_cli_check_output(cli, USF_STANDARD_OUTPUT, err));
    USF_TRY(usf_secret_guard_process(err));
    running = cli;
    if (cli->program->watch)
        cli->program->watch(abandon);
    usf_status status = cli->command->run(cli, err);
    if (cli->program->watch)
        cli->program->watch(NULL);
    running = NULL;
    return status;
}

int usf_cli_main(const usf_program *program, int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    USF_OWNED(usf_cli) cli = {.program = program};
    usf_error err = {0};
    usf_status status = run(&cli, argc, argv, &err);
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == USF_OK)
        status = usf_fail(&err, USF_UNAVAILABLE, "cannot-write", "cannot write the result");
    if (status != USF_OK)
        usf_cli_print_error(&cli, &err);
    return usf_status_exit(status);
}
