/* The texts of --help, made from the command table. A group is the commands that share a first
 * word. Private to lib/cli. */
#pragma once

#include "cli/cli.h"

/* The options that every command has. */
extern const usf_option usf_common_options[];

/* Lists the commands whose first word is `group`, or all if it is NULL. */
void usf_help_program(const usf_program *program, const char *group);
void usf_help_command(const usf_program *program, const usf_command *command);
bool usf_command_in_group(const usf_command *command, const char *group);
/* Whether a word of a usage line, such as "[FILE]" or "CERT", stands for a file that is read. */
bool usf_placeholder_is_file(const char *placeholder);
/* Always fails, with a usage error that lists the commands. `words` were typed in place of a
 * command, and end with NULL. */
usf_status usf_help_refuse_command(const usf_program *program, char *const *words, usf_error *err);
