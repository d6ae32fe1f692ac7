#include "base/log.h"

#include "base/encoding.h"
#include "base/log_output.h"

#include <stdatomic.h>
#include <stdio.h>
#include <sys/random.h>

static const char *program_name = "unisuf";
static atomic_int least_level = USF_LOG_INFO;

void usf_log_open(const char *program)
{
    program_name = program;
}

void usf_log_set_level(usf_log_level least)
{
    least_level = (int)least;
}

bool usf_log_wants(usf_log_level level)
{
    return (int)level >= least_level;
}

/* `head` is an unclosed JSON object. The fields are joined to it by turning their opening brace
 * into a comma. */
static usf_status write_line(const char *head, json_t *fields, usf_buf *out, usf_error *err)
{
    static const char *const ours[] = {"time", "level", "program", "event"};
    for (size_t i = 0; i < USF_COUNT(ours); i++)
        json_object_del(fields, ours[i]);
    USF_TRY(usf_buf_append(out, usf_view_text(head), err));
    size_t joint = out->len;
    if (json_object_size(fields) == 0)
        return usf_buf_append(out, usf_view_text("}\n"), err);
    USF_TRY(usf_json_dump(fields, out, err));
    out->data[joint] = ',';
    return usf_buf_append(out, usf_view_text("\n"), err);
}

void usf_log(usf_log_level level, const char *event, json_t *fields)
{
    static const char *const levels[] = {"debug", "info", "warning", "error", "audit"};
    USF_OWNED(json_t) *extra = fields;
    if (!usf_log_wants(level))
        return;
    /* Every request logs a line, so the fixed members, which need no escaping, bypass jansson. */
    char head[256];
    snprintf(head, sizeof head,
             "{\"time\":\"%s\",\"level\":\"%s\",\"program\":\"%.64s\",\"event\":\"%.64s\"",
             usf_time_format_us(usf_time_now_us()).text, levels[level], program_name, event);
    USF_OWNED(usf_buf) text = {0};
    usf_error err;
    if (write_line(head, extra, &text, &err) == USF_OK)
        usf_log_output(usf_buf_view(&text), level == USF_LOG_AUDIT);
}

void usf_log_error(usf_log_level level, const char *event, const usf_error *err)
{
    usf_log(level, event,
            json_pack("{ss ss ss*}", "code", err->code, "message", err->message, "hint",
                      *err->hint ? err->hint : NULL));
}

static void report_dropped(int64_t count)
{
    usf_log(USF_LOG_ERROR, "lines-dropped", json_pack("{sI}", "count", (json_int_t)count));
}

usf_status usf_log_start_queue(usf_error *err)
{
    return usf_log_output_start(report_dropped, err);
}

usf_name usf_request_id(const char *given)
{
    usf_name name = {"unknown"};
    uint8_t noise[8];
    usf_error err;
    /* The kernel's generator, since OpenSSL's has to be set up and warmed for each thread. */
    if ((!given || usf_name_parse(given, &name, &err) != USF_OK) &&
        getrandom(noise, sizeof noise, 0) == sizeof noise)
        usf_hex_encode(usf_view_array(noise), name.text);
    return name;
}
