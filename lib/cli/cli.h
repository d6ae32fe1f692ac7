/* What every program's command line shares: commands, options, help, results and the exit status. A
 * program describes its commands in a table, and its main function calls usf_cli_main.
 *
 * Unlike the rest of lib/, this part prints: results on standard output, and progress and errors on
 * standard error. */
#pragma once

#include "base/json.h"

typedef struct {
    const char *name; /* Without the dashes. "output" is also -o. NULL ends a list. */
    /* The value's placeholder, such as "FILE"; NULL for a flag. See usf_cli_check_output. */
    const char *value;
    const char *help;
    bool required;
    bool repeats; /* It may be given more than once. */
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
    /* For ending a command that is stuck; may be NULL. It is called with `abandon` before the
     * command runs, and with NULL afterwards. Any thread may call `abandon`, which prints the error
     * and exits the process. usf_token_watch fits here. */
    void (*watch)(void (*abandon)(const usf_error *err));
} usf_program;

/* Runs the command, prints its error if it fails, and returns the exit status. It also ignores
 * SIGPIPE, and forbids core dumps (usf_secret_guard_process). */
int usf_cli_main(const usf_program *program, int argc, char **argv);

size_t usf_cli_operand_count(const usf_cli *cli);
/* NULL past the last. */
const char *usf_cli_operand(const usf_cli *cli, size_t index);
/* Ends with NULL. */
const char *const *usf_cli_operands(const usf_cli *cli);
bool usf_cli_flag(const usf_cli *cli, const char *option);
/* An option's value, or NULL if it was not given. `index` counts the uses of an option that
 * repeats, from 0. */
const char *usf_cli_value(const usf_cli *cli, const char *option);
const char *usf_cli_value_at(const usf_cli *cli, const char *option, size_t index);
/* The path from --config or UNISUF_CONFIG. */
usf_status usf_cli_config(const usf_cli *cli, const char **path, usf_error *err);
/* Fails if `output` is one of the command's input files, as usf_output_check_not_input does. An
 * argument is an input if its placeholder is one such as FILE or CERT; usf_placeholder_is_file has
 * the list. Standard output is checked before the command runs. */
usf_status usf_cli_check_output(const usf_cli *cli, const char *output, usf_error *err);

/* Prints the result on standard output: the JSON with --json, otherwise the sentence. Takes the
 * reference to `result`. */
usf_status usf_cli_result(const usf_cli *cli, json_t *result, usf_error *err, const char *format,
                          ...) USF_PRINTF(4, 5);
/* Prints a tree of values: as JSON with --json, otherwise as indented lines. */
usf_status usf_cli_describe(const usf_cli *cli, const json_t *value, usf_error *err);
/* Call this if the result that was printed already describes the failure that the command will
 * return. With --json, standard output then gets no second document for the error. */
void usf_cli_result_is_final(usf_cli *cli);
/* Where the command stores the id of its requests. If it does, an error shows that id, by which an
 * operator can find the requests in the services' logs. */
usf_name *usf_cli_request_id(usf_cli *cli);
/* Prints a line, made safe for a terminal, on standard error. */
void usf_cli_progress(const usf_cli *cli, const char *format, ...) USF_PRINTF(2, 3);
/* The same, for something that succeeded but is probably not what the user meant. */
#define usf_cli_warn(cli, ...) usf_cli_progress(cli, "warning: " __VA_ARGS__)

/* A table that is printed page by page, in constant memory: as aligned columns, as a JSON array
 * with --json, or as CSV with --csv if the command has that option. Set `cli` and `columns`, and
 * zero the rest. Call usf_table_add for each page, which is an array of objects, and then
 * usf_table_end. */
typedef struct {
    const usf_cli *cli;
    const char *const *columns; /* Members of each row, at most 16. Ends with NULL. */
    int widths[16];
    size_t rows;
    bool begun;
} usf_table;

usf_status usf_table_add(usf_table *table, const json_t *rows, usf_error *err);
usf_status usf_table_end(usf_table *table, usf_error *err);
