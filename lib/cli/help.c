#include "cli/help.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

const usf_option usf_common_options[] = {
    {"config", "FILE", "the configuration (default: $UNISUF_CONFIG)"},
    {"json", NULL, "print the result as JSON"},
    {"help", NULL, "print this text"},
    {"version", NULL, "print the version"},
    {NULL},
};

bool usf_command_in_group(const usf_command *command, const char *group)
{
    size_t len = strlen(group);
    return len && strcspn(command->name, " ") == len && strncmp(command->name, group, len) == 0;
}

bool usf_placeholder_is_file(const char *placeholder)
{
    char word[16];
    placeholder += *placeholder == '[';
    snprintf(word, sizeof word, "%.*s", (int)strcspn(placeholder, " .]"), placeholder);
    return usf_text_has_word(
        "FILE CERT IMAGE ORDER PACKAGE KEYS EXPORT POLICY PLAN ANSWER TRANSCRIPT", word);
}

/* With no group, a group's commands are listed as "group a|b". */
static usf_status list_commands(const usf_program *program, const char *group, usf_buf *out,
                                usf_error *err)
{
    const char *previous = "";
    for (const usf_command *const *at = program->commands; *at; at++) {
        const char *name = (*at)->name;
        if (!*name || (group && !usf_command_in_group(*at, group)))
            continue;
        size_t len = strcspn(name, " ") + 1;
        bool joins = !group && strncmp(name, previous, len) == 0;
        USF_TRY(joins ? usf_buf_printf(out, err, "|%s", name + len)
                      : usf_buf_printf(out, err, "%s%s", out->len ? ", " : "", name));
        previous = name;
    }
    return USF_OK;
}

usf_status usf_help_refuse_command(const usf_program *program, char *const *words, usf_error *err)
{
    USF_OWNED(usf_buf) known = {0};
    if (words[0])
        USF_TRY(list_commands(program, words[0], &known, err));
    bool is_group = known.len > 0;
    if (!is_group)
        USF_TRY(list_commands(program, NULL, &known, err));
    if (!words[0])
        usf_error_set(err, USF_MALFORMED, "usage", "no command was given");
    else if (is_group && words[1] && *words[1] != '-')
        usf_error_set(err, USF_MALFORMED, "usage", "\"%s %.64s\" is not a command", words[0],
                      words[1]);
    else
        usf_error_set(err, USF_MALFORMED, "usage", "\"%.64s\" is not a %scommand", words[0],
                      is_group ? "whole " : "");
    usf_error_set(err, USF_MALFORMED, "usage", "%s; the commands are: %s", err->message,
                  usf_buf_text(&known));
    return usf_hint(err, "%s%s%s --help", program->name, is_group ? " " : "",
                    is_group ? words[0] : "");
}

static int print_option(const usf_option *option)
{
    return printf("%s--%s%s%s", strcmp(option->name, "output") == 0 ? "-o|" : "", option->name,
                  option->value ? " " : "", option->value ? option->value : "");
}

static void print_options(const usf_option *options)
{
    for (const usf_option *option = options; option && option->name; option++) {
        printf("  ");
        int width = print_option(option);
        printf("%*s  %s\n", width < 22 ? 22 - width : 0, "", option->help);
    }
}

void usf_help_command(const usf_program *program, const usf_command *command)
{
    printf("Usage: %s%s%s%s%s", program->name, *command->name ? " " : "", command->name,
           *command->operands ? " " : "", command->operands);
    for (const usf_option *option = command->options; option && option->name; option++) {
        printf(" %s", option->required ? "" : "[");
        print_option(option);
        printf("%s%s", option->required ? "" : "]", option->repeats ? "..." : "");
    }
    printf("\n\n%s\n\nOptions:\n", command->summary);
    print_options(command->options);
    print_options(usf_common_options);
    printf("\nExample:\n  %s %s\n", program->name, command->example);
}

void usf_help_program(const usf_program *program, const char *group)
{
    const char *example = NULL;
    printf("Usage: %s COMMAND [OPTION]...\n\n%s\n\nCommands:\n", program->name, program->summary);
    for (const usf_command *const *at = program->commands; *at; at++) {
        const usf_command *command = *at;
        if (group && !usf_command_in_group(command, group))
            continue;
        printf("  %-19s  %.*s\n", *command->name ? command->name : "(none)",
               (int)strcspn(command->summary, "\n"), command->summary);
        example = example ? example : command->example;
    }
    printf("\nOptions:\n");
    print_options(usf_common_options);
    printf("\nExample:\n  %s %s\n\nEach command has its own --help. Exit status: 0 done, 1 refused,"
           "\n2 bad usage or unreadable input, 3 unavailable (worth a retry), 4 internal.\n",
           program->name, example ? example : "--version");
}
