#include "base/error.h"

#include "base/memory.h"
#include "base/text.h"

#include <errno.h>
#include <openssl/err.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const struct {
    unsigned http;
    int exit;
    const char *title;
} statuses[] = {
    [USF_OK] = {200, 0, "OK"},
    [USF_MALFORMED] = {400, 2, "Bad Request"},
    [USF_REJECTED] = {422, 1, "Unprocessable Content"},
    [USF_UNAUTHENTICATED] = {401, 1, "Unauthorized"},
    [USF_FORBIDDEN] = {403, 1, "Forbidden"},
    [USF_NOT_FOUND] = {404, 1, "Not Found"},
    [USF_CONFLICT] = {409, 1, "Conflict"},
    [USF_EXPIRED] = {410, 1, "Gone"},
    [USF_TOO_LARGE] = {413, 1, "Content Too Large"},
    [USF_UNAVAILABLE] = {503, 3, "Service Unavailable"},
    [USF_INTERNAL] = {500, 4, "Internal Server Error"},
};

void usf_error_set(usf_error *err, usf_status status, const char *code, const char *format, ...)
{
    /* The arguments may point into the error that is being replaced. */
    int cause = errno;
    usf_error fresh = {.status = status};
    va_list args;
    va_start(args, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, args);
    va_end(args);
    usf_text_copy(fresh.code, sizeof fresh.code, code);
    usf_text_sanitize(fresh.code);
    usf_text_sanitize(fresh.message);
    *err = fresh;
    errno = cause;
}

static void join(usf_error *err, const char *first, const char *second)
{
    char joined[2 * sizeof err->message + 2];
    snprintf(joined, sizeof joined, "%s: %s", first, second);
    usf_text_copy(err->message, sizeof err->message, joined);
    usf_text_sanitize(err->message);
}

void usf_error_prefix(usf_error *err, const char *format, ...)
{
    char prefix[sizeof err->message / 2];
    va_list args;
    va_start(args, format);
    vsnprintf(prefix, sizeof prefix, format, args);
    va_end(args);
    join(err, prefix, err->message);
}

void usf_error_hint(usf_error *err, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(err->hint, sizeof err->hint, format, args);
    va_end(args);
    usf_text_sanitize(err->hint);
}

void usf_error_add_errno(usf_error *err)
{
    char text[128];
    join(err, err->message, strerror_r(errno, text, sizeof text));
}

void usf_error_add_openssl(usf_error *err)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    if (reason)
        join(err, err->message, reason);
    ERR_clear_error();
}

bool usf_error_is(const usf_error *err, const char *code)
{
    return strcmp(err->code, code) == 0;
}

bool usf_status_is_refusal(usf_status status)
{
    return statuses[status].http / 100 == 4;
}

unsigned usf_status_http(usf_status status)
{
    return statuses[status].http;
}

const char *usf_status_title(usf_status status)
{
    return statuses[status].title;
}

usf_status usf_status_from_http(long http_status)
{
    if (http_status / 100 == 2)
        return USF_OK;
    for (size_t i = 0; i < USF_COUNT(statuses); i++)
        if (statuses[i].http == http_status)
            return (usf_status)i;
    /* What a rate limit or a load balancer answers. */
    if (http_status == 429 || http_status == 502 || http_status == 504)
        return USF_UNAVAILABLE;
    return http_status / 100 == 4 ? USF_MALFORMED : USF_INTERNAL;
}

int usf_status_exit(usf_status status)
{
    return statuses[status].exit;
}
