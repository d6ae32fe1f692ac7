#include "cli/help.h"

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
