/* What every program's command line shares: commands, options, help, results and exit status. */
#pragma once

#include "base/json.h"

typedef struct {
    const char *name;  /* Without the dashes. "output" is also -o. NULL ends a list. */
    const char *value; /* Such as "FILE"; NULL for a flag. */
    const char *help;
    bool required;
    bool repeats;
} usf_option;

/* One run of a command, with its parsed arguments. */
typedef struct usf_cli usf_cli;

typedef struct {
    const char *name; /* One or two words; "" for what the program does when it is given none. */
    /* Words such as "NAME CERT", "[FILE]" and "VIN...", which also say how many are taken. */
    const char *operands;
    const char *summary;
    const char *example;       /* What follows the program's name. */
    const usf_option *options; /* Beside --config, --json, --help and --version. May be NULL. */
    usf_status (*run)(usf_cli *cli, usf_error *err);
} usf_command;

typedef struct {
    const char *name;
    const char *summary;
    const usf_command *const *commands; /* Ends with NULL. */
    /* Called before the command runs, with a function by which another thread can report an error
     * and end the process when the command is stuck. May be NULL. */
    void (*watch)(void (*abandon)(const usf_error *err));
} usf_program;

/* Runs the command, prints its error if it fails, and returns the exit status. */
int usf_cli_main(const usf_program *program, int argc, char **argv);

size_t usf_cli_operand_count(const usf_cli *cli);
/* NULL past the last. */
const char *usf_cli_operand(const usf_cli *cli, size_t index);
/* Ends with NULL. */
const char *const *usf_cli_operands(const usf_cli *cli);
bool usf_cli_flag(const usf_cli *cli, const char *option);
/* NULL if the option was not given, or not `index` + 1 times. */
const char *usf_cli_value(const usf_cli *cli, const char *option);
const char *usf_cli_value_at(const usf_cli *cli, const char *option, size_t index);
/* The path from --config or UNISUF_CONFIG. */
usf_status usf_cli_config(const usf_cli *cli, const char **path, usf_error *err);
/* usf_output_check_not_input, for each file that the arguments name as an input. Standard output
 * has passed this before the command runs. */
usf_status usf_cli_check_output(const usf_cli *cli, const char *output, usf_error *err);

/* Prints the result on standard output: the JSON with --json, otherwise the sentence. Takes the
 * reference to `result`. */
usf_status usf_cli_result(const usf_cli *cli, json_t *result, usf_error *err, const char *format,
                          ...) USF_PRINTF(4, 5);
/* Prints a tree of values: as JSON with --json, otherwise as indented lines. */
usf_status usf_cli_describe(const usf_cli *cli, const json_t *value, usf_error *err);
/* What was printed tells of the failure that follows, so --json adds no second document. */
void usf_cli_result_is_final(usf_cli *cli);
/* A place for the id of the command's requests. If it is filled in, a failure shows it. */
usf_name *usf_cli_request_id(usf_cli *cli);
/* Prints a line, made safe for a terminal, on standard error. */
void usf_cli_progress(const usf_cli *cli, const char *format, ...) USF_PRINTF(2, 3);
/* The same, for what went through and is probably not what the user meant. */
#define usf_cli_warn(cli, ...) usf_cli_progress(cli, "warning: " __VA_ARGS__)

/* Rows printed page by page, in constant memory: as aligned columns, as a JSON array with --json,
 * or as CSV with --csv if the command has that option. */
typedef struct {
    const usf_cli *cli;
    const char *const *columns; /* Members of each row, at most 12. Ends with NULL. */
    int widths[12];
    size_t rows;
    bool begun;
} usf_table;

usf_status usf_table_add(usf_table *table, const json_t *rows, usf_error *err);
usf_status usf_table_end(usf_table *table, usf_error *err);
