/* The parsed command line, as the files of lib/cli share it. Private to lib/cli. */
#pragma once

#include "cli/cli.h"

typedef struct {
    const char *name;
    const char *value;
    bool is_input;
} usf_given_option;

struct usf_cli {
    const usf_program *program;
    const usf_command *command;
    USF_LIST(const char *) operands;
    USF_LIST(usf_given_option) options;
    bool result_is_final;
    usf_name request_id;
};

void usf_cli_cleanup(usf_cli *cli);

/* arguments.c */

/* Fills in the options and operands, with getopt's global state, so a process calls it once. The
 * first `command_words` words that are not options name the command, and are skipped. */
usf_status usf_cli_parse(usf_cli *cli, int argc, char **argv, int command_words, usf_error *err);
/* USF_MALFORMED, "usage", if an operand or a required option is missing, or an operand is extra. */
usf_status usf_cli_check_arguments(const usf_cli *cli, usf_error *err);

/* result.c */

/* Prints the error on standard error and, with --json, as a document on standard output. */
void usf_cli_print_error(const usf_cli *cli, const usf_error *err);
