/* Parses options and operands, and gives them to the command. */
#include "cli/arguments.h"

#include "base/file.h"
#include "cli/help.h"

#include <getopt.h>
#include <stdio.h>
#include <string.h>

#define MAX_OPTIONS 24
#define FIRST_OPTION_CODE 256

void usf_cli_cleanup(usf_cli *cli)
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

usf_status usf_cli_check_output(const usf_cli *cli, const char *output, usf_error *err)
{
    const char *word = cli->command->operands;
    for (size_t i = 0; i < cli->operands.count; i++) {
        if (usf_placeholder_is_file(word))
            USF_TRY(usf_output_check_not_input(output, cli->operands.items[i], err));
        word = strchr(word, ' ') ? strchr(word, ' ') + 1 : word;
    }
    for (size_t i = 0; i < cli->options.count; i++)
        if (cli->options.items[i].is_input)
            USF_TRY(usf_output_check_not_input(output, cli->options.items[i].value, err));
    return USF_OK;
}

static usf_status add_option(usf_cli *cli, const usf_option *option, usf_error *err)
{
    if (option->value && !option->repeats && usf_cli_flag(cli, option->name))
        return usf_fail(err, USF_MALFORMED, "usage", "--%s was given twice", option->name);
    usf_given_option given = {option->name, option->value ? optarg : "",
                              option->value && usf_placeholder_is_file(option->value) &&
                                  strcmp(option->name, "output") != 0};
    return usf_list_push(&cli->options, given, err);
}

usf_status usf_cli_parse(usf_cli *cli, int argc, char **argv, int command_words, usf_error *err)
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
    /* The leading "-" makes getopt_long return each operand in its place, as code 1, so options may
     * follow operands. The ":" keeps it from printing errors of its own. */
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
    /* The list ends with a NULL that is not counted. */
    USF_TRY(usf_list_push(&cli->operands, NULL, err));
    cli->operands.count--;
    return USF_OK;
}

usf_status usf_cli_check_arguments(const usf_cli *cli, usf_error *err)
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
