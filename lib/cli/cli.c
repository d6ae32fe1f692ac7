#include "cli/cli.h"

#include "base/file.h"
#include "base/secret.h"
#include "base/text.h"
#include "cli/help.h"

#include <getopt.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define MAX_OPTIONS 24
#define FIRST_OPTION_CODE 256

typedef struct {
    const char *name;
    const char *value;
    bool is_input;
} given_option;

struct usf_cli {
    const usf_program *program;
    const usf_command *command;
    USF_LIST(const char *) operands;
    USF_LIST(given_option) options;
    bool result_is_final;
    usf_name request_id;
};

static void usf_cli_cleanup(usf_cli *cli)
{
    free(cli->operands.items);
    free(cli->options.items);
}

size_t usf_cli_operand_count(const usf_cli *cli)
{
    return cli->operands.count;
}

const char *usf_cli_operand(const usf_cli *cli, size_t index)
{
    return index < cli->operands.count ? cli->operands.items[index] : NULL;
}

const char *const *usf_cli_operands(const usf_cli *cli)
{
    return cli->operands.items;
}

const char *usf_cli_value_at(const usf_cli *cli, const char *option, size_t index)
{
    for (size_t i = 0; i < cli->options.count; i++)
        if (strcmp(cli->options.items[i].name, option) == 0 && index-- == 0)
            return cli->options.items[i].value;
    return NULL;
}

const char *usf_cli_value(const usf_cli *cli, const char *option)
{
    return usf_cli_value_at(cli, option, 0);
}

bool usf_cli_flag(const usf_cli *cli, const char *option)
{
    return usf_cli_value(cli, option) != NULL;
}

usf_status usf_cli_config(const usf_cli *cli, const char **path, usf_error *err)
{
    *path = usf_cli_flag(cli, "config") ? usf_cli_value(cli, "config") : getenv("UNISUF_CONFIG");
    if (*path && **path)
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, "usage", "no configuration was given");
    return usf_hint(err, "use --config FILE, or set UNISUF_CONFIG");
}

usf_status usf_cli_spare(const usf_cli *cli, const char *output, usf_error *err)
{
    const char *word = cli->command->operands;
    for (size_t i = 0; i < cli->operands.count; i++) {
        if (usf_placeholder_is_file(word))
            USF_TRY(usf_output_spare(output, cli->operands.items[i], err));
        word = strchr(word, ' ') ? strchr(word, ' ') + 1 : word;
    }
    for (size_t i = 0; i < cli->options.count; i++)
        if (cli->options.items[i].is_input)
            USF_TRY(usf_output_spare(output, cli->options.items[i].value, err));
    return USF_OK;
}

USF_PRINTF(3, 0)
static void print_line(FILE *to, const char *prefix, const char *format, va_list args)
{
    char line[2048];
    vsnprintf(line, sizeof line, format, args);
    usf_text_sanitize(line);
    fprintf(to, "%s%s%s\n", prefix, *prefix ? ": " : "", line);
}

usf_status usf_cli_result(const usf_cli *cli, json_t *result, usf_error *err, const char *format,
                          ...)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_TRY(usf_json_keep(&owned, result, err));
    if (usf_cli_flag(cli, "json"))
        return usf_cli_describe(cli, owned, err);
    va_list args;
    va_start(args, format);
    print_line(stdout, "", format, args);
    va_end(args);
    return USF_OK;
}

void usf_cli_result_is_final(usf_cli *cli)
{
    cli->result_is_final = true;
}

usf_name *usf_cli_request_id(usf_cli *cli)
{
    return &cli->request_id;
}

void usf_cli_progress(const usf_cli *cli, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_line(stderr, cli->program->name, format, args);
    va_end(args);
}

/* Finds the longest command whose words begin at `words`, and counts them. */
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

static usf_status add_option(usf_cli *cli, const usf_option *option, usf_error *err)
{
    if (option->value && !option->repeats && usf_cli_flag(cli, option->name))
        return usf_fail(err, USF_MALFORMED, "usage", "--%s was given twice", option->name);
    given_option given = {option->name, option->value ? optarg : "",
                          option->value && usf_placeholder_is_file(option->value) &&
                              strcmp(option->name, "output") != 0};
    return usf_list_push(&cli->options, given, err);
}

static usf_status parse(usf_cli *cli, int argc, char **argv, int command_words, usf_error *err)
{
    const usf_option *known[MAX_OPTIONS];
    struct option table[MAX_OPTIONS + 1] = {0};
    const usf_option *lists[] = {usf_common_options, cli->command ? cli->command->options : NULL};
    int count = 0;
    int output_code = '?';
    for (size_t i = 0; i < USF_COUNT(lists); i++) {
        for (const usf_option *o = lists[i]; o && o->name && count < MAX_OPTIONS; o++, count++) {
            known[count] = o;
            table[count] = (struct option){o->name, o->value != NULL, 0, FIRST_OPTION_CODE + count};
            output_code = strcmp(o->name, "output") == 0 ? table[count].val : output_code;
        }
    }
    for (int code, at = optind; (code = getopt_long(argc, argv, "-:o:", table, NULL)) != -1;
         at = optind) {
        code = code == 'o' ? output_code : code;
        if (code >= FIRST_OPTION_CODE && code < FIRST_OPTION_CODE + count)
            USF_TRY(add_option(cli, known[code - FIRST_OPTION_CODE], err));
        else if (code == '?' && strcmp(argv[at], "-h") == 0)
            USF_TRY(add_option(cli, &(usf_option){"help"}, err));
        else if (code != 1)
            return usf_fail(err, USF_MALFORMED, "usage", "%s %s", argv[at],
                            code == ':' ? "needs a value" : "is not an option here");
        else if (command_words-- <= 0)
            USF_TRY(usf_list_push(&cli->operands, optarg, err));
    }
    for (; optind < argc; optind++)
        USF_TRY(usf_list_push(&cli->operands, argv[optind], err));
    USF_TRY(usf_list_push(&cli->operands, NULL, err));
    cli->operands.count--;
    return USF_OK;
}

static usf_status check_arguments(const usf_cli *cli, usf_error *err)
{
    const usf_command *command = cli->command;
    size_t most = 0;
    for (const char *word = command->operands; *word; word += strspn(word, " ")) {
        int len = (int)strcspn(word, " ");
        if (most++ >= cli->operands.count && *word != '[')
            return usf_fail(err, USF_MALFORMED, "usage", "%.*s is missing", len, word);
        word += len;
    }
    if (cli->operands.count > most && !strstr(command->operands, "..."))
        return usf_fail(err, USF_MALFORMED, "usage", "\"%s\" is one argument too many",
                        cli->operands.items[most]);
    for (const usf_option *option = command->options; option && option->name; option++)
        if (option->required && !usf_cli_flag(cli, option->name))
            return usf_fail(err, USF_MALFORMED, "usage", "--%s is missing", option->name);
    return USF_OK;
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

static void print_error(const usf_cli *cli, const usf_error *err)
{
    fprintf(stderr, "%s: %s\n", cli->program->name, err->message);
    if (*err->hint)
        fprintf(stderr, "  hint: %s\n", err->hint);
    const char *request = *cli->request_id.text ? cli->request_id.text : NULL;
    if (request && !cli->result_is_final)
        fprintf(stderr, "  request: %s\n", request);
    if (!usf_cli_flag(cli, "json") || cli->result_is_final || usf_error_is(err, "stdout-is-input"))
        return;
    USF_OWNED(json_t) *problem =
        json_pack("{s{ss ss ss* ss*}}", "error", "code", err->code, "message", err->message, "hint",
                  *err->hint ? err->hint : NULL, "request", request);
    usf_error ignored;
    (void)usf_cli_describe(cli, problem, &ignored);
}

static const usf_cli *running;

/* The command's own thread is stuck, so nothing of it can be freed. */
static void abandon(const usf_error *err)
{
    print_error(running, err);
    fflush(stdout);
    _exit(usf_status_exit(usf_failure(err)));
}

static usf_status run(usf_cli *cli, int argc, char **argv, usf_error *err)
{
    const char *program = cli->program->name;
    int words = 0;
    char **typed = argv + skip_options(argc, argv);
    cli->command = find_command(cli->program, typed, &words);
    usf_status parsed = parse(cli, argc, argv, words, err);
    if (parsed == USF_OK && usf_cli_flag(cli, "help")) {
        print_help(cli);
        return USF_OK;
    }
    if (parsed == USF_OK && usf_cli_flag(cli, "version"))
        return usf_cli_result(cli, json_pack("{ss ss}", "program", program, "version", USF_VERSION),
                              err, "%s %s", program, USF_VERSION);
    if (!cli->command && (*typed || parsed == USF_OK))
        return usf_help_refuse_command(cli->program, typed, err);
    if (parsed != USF_OK || !cli->command || check_arguments(cli, err) != USF_OK)
        return usf_hint(err, "%s%s%s --help", program, words ? " " : "",
                        cli->command ? cli->command->name : "");
    USF_TRY(usf_cli_spare(cli, USF_STANDARD_OUTPUT, err));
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
        print_error(&cli, &err);
    return usf_status_exit(status);
}
