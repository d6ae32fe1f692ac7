/* Prints a command's one-line result, its progress and its error. */
#include "cli/arguments.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>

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

void usf_cli_print_error(const usf_cli *cli, const usf_error *err)
{
    fprintf(stderr, "%s: %s\n", cli->program->name, err->message);
    if (*err->hint)
        fprintf(stderr, "  hint: %s\n", err->hint);
    const char *request = *cli->request_id.text ? cli->request_id.text : NULL;
    /* A request that waits for approval is no fault to look up, and has an id of its own. */
    if (request && !cli->result_is_final && !usf_error_is(err, "approval-needed"))
        fprintf(stderr, "  request: %s\n", request);
    if (!usf_cli_flag(cli, "json") || cli->result_is_final || usf_error_is(err, "stdout-is-input"))
        return;
    USF_OWNED(json_t) *problem =
        json_pack("{s{ss ss ss* ss*}}", "error", "code", err->code, "message", err->message, "hint",
                  *err->hint ? err->hint : NULL, "request", request);
    usf_error ignored;
    (void)usf_cli_describe(cli, problem, &ignored);
}
