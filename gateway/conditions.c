/* Conditional requests (RFC 9110, section 13). The only validator is a strong entity tag, the
 * SHA-256 of the content, so conditions on dates are ignored and an If-Range with one is false. */
#include "gateway.h"

#include <stdio.h>
#include <string.h>

#define HTTP_NOT_MODIFIED 304
#define SPACE " \t"

typedef enum {
    ABSENT,
    MATCHES,
    DIFFERS
} comparison;

static bool is_only(const char *value, const char *text)
{
    size_t len = strlen(text);
    return strncmp(value, text, len) == 0 && !value[len + strspn(value + len, SPACE)];
}

/* A tag may hold a comma, so the list is read from quote to quote. It ends where it is malformed.
 */
static bool list_has(const char *list, const char *tag, bool may_be_weak)
{
    for (const char *next = list;;) {
        next += strspn(next, SPACE ",");
        bool weak = strncmp(next, "W/", 2) == 0;
        next += weak ? 2 : 0;
        const char *end = *next == '"' ? strchr(next + 1, '"') : NULL;
        if (!end)
            return false;
        if ((may_be_weak || !weak) && strncmp(next, tag, strlen(tag)) == 0)
            return true;
        next = end + 1;
    }
}

/* The list may be spread over several lines. */
static comparison compare(const gateway_call *call, const char *header, const char *tag,
                          bool may_be_weak)
{
    size_t count = 0;
    for (const char *line; (line = usf_http_header_at(call->request, header, count)); count++)
        if (is_only(line, "*") || list_has(line, tag, may_be_weak))
            return MATCHES;
    return count ? DIFFERS : ABSENT;
}

static usf_status precondition_failed(usf_error *err)
{
    return usf_fail(err, USF_CONFLICT, GATEWAY_PRECONDITION,
                    "If-Match names no entity tag that this route has now");
}

usf_status gateway_check_post(const gateway_call *call, usf_error *err)
{
    return usf_http_header(call->request, "If-Match") ? precondition_failed(err) : USF_OK;
}

usf_status gateway_select(const gateway_call *call, const usf_digest *digest, uint64_t size,
                          gateway_range *range, usf_error *err)
{
    char tag[sizeof(usf_hex) + 2];
    snprintf(tag, sizeof tag, "\"%s\"", usf_digest_hex(digest).text);
    if (compare(call, "If-Match", tag, false) == DIFFERS)
        return precondition_failed(err);
    usf_http_set_header(call->response, "ETag", tag);
    /* The server leaves the content out of a 304 and of an answer to HEAD, but gives its length. */
    if (compare(call, "If-None-Match", tag, true) == MATCHES)
        call->response->status = HTTP_NOT_MODIFIED;
    if (!range)
        return USF_OK;
    call->response->content_type = USF_BINARY_TYPE;
    usf_http_set_header(call->response, "Accept-Ranges", "bytes");
    const char *if_range = usf_http_header(call->request, "If-Range");
    bool is_whole = call->response->status == HTTP_NOT_MODIFIED ||
                    strcmp(call->request->method, "GET") != 0 ||
                    (if_range && !is_only(if_range, tag));
    *range = is_whole ? (gateway_range){0, size} : gateway_answer_range(call, size);
    return USF_OK;
}
