#include "base/log.h"

#include "base/file.h"
#include "base/text.h"

#include <stdatomic.h>
#include <unistd.h>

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

void usf_log(usf_log_level level, const char *event, json_t *fields)
{
    static const char *const levels[] = {"debug", "info", "warning", "error", "audit"};
    static pthread_mutex_t writing = PTHREAD_MUTEX_INITIALIZER;
    USF_OWNED(json_t) *extra = fields;
    if (!usf_log_wants(level))
        return;
    USF_OWNED(json_t) *line =
        json_pack("{ss ss ss ss}", "time", usf_time_format_us(usf_time_now_us()).text, "level",
                  levels[level], "program", program_name, "event", event);
    json_object_update_missing(line, extra);
    USF_OWNED(usf_buf) text = {0};
    usf_error err;
    if (usf_json_dump(line, &text, &err) != USF_OK ||
        usf_buf_append(&text, usf_view_text("\n"), &err) != USF_OK)
        return;
    USF_OWNED(usf_lock) *held = usf_lock_take(&writing);
    (void)usf_fd_write(STDERR_FILENO, usf_buf_view(&text), &err);
}

void usf_log_error(usf_log_level level, const char *event, const usf_error *err)
{
    usf_log(level, event,
            json_pack("{ss ss ss*}", "code", err->code, "message", err->message, "hint",
                      *err->hint ? err->hint : NULL));
}

usf_name usf_request_id(const char *given)
{
    usf_name name = {"unknown"};
    usf_id id;
    usf_error err;
    if ((!given || usf_name_parse(given, &name, &err) != USF_OK) &&
        usf_id_random(&id, &err) == USF_OK)
        usf_text_copy(name.text, 17, usf_id_hex(&id).text);
    return name;
}
