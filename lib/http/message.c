#include "http/message.h"

#include "base/text.h"

#include <limits.h>
#include <microhttpd.h>
#include <string.h>

const char *usf_http_header(const usf_http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

typedef struct {
    const char *name;
    size_t to_skip;
    const char *value;
} header_search;

static enum MHD_Result visit_header(void *context, enum MHD_ValueKind kind, const char *name,
                                    const char *value)
{
    (void)kind;
    header_search *search = context;
    if (strcasecmp(name, search->name) == 0 && search->to_skip-- == 0)
        search->value = value;
    return search->value ? MHD_NO : MHD_YES;
}

const char *usf_http_header_at(const usf_http_request *request, const char *name, size_t index)
{
    header_search search = {name, index};
    MHD_get_connection_values(request->connection, MHD_HEADER_KIND, visit_header, &search);
    return search.value;
}

const char *usf_http_query(const usf_http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

bool usf_http_method_fits(const char *of_route, const char *asked)
{
    return strcmp(of_route, strcmp(asked, "HEAD") == 0 ? "GET" : asked) == 0;
}

bool usf_http_path_match(const char *pattern, const char *path, usf_path_values *out)
{
    for (size_t values = 0; *pattern;) {
        if (*pattern != '{') {
            if (*pattern++ != *path++)
                return false;
            continue;
        }
        size_t len = strcspn(path, "/");
        if (len == 0 || len >= sizeof out->text[0] || values == USF_COUNT(out->text))
            return false;
        usf_text_copy(out->text[values++], len + 1, path);
        path += len;
        pattern += strcspn(pattern, "/");
    }
    return !*path;
}

unsigned long long usf_http_declared_size(const usf_http_request *request,
                                          unsigned long long if_none)
{
    const char *length = usf_http_header(request, "Content-Length");
    return length ? strtoull(length, NULL, 10) : if_none;
}

usf_status usf_http_refuse_body(const usf_http_request *request, size_t limit, usf_error *err)
{
    /* The body fits the route, so `admit` must have allowed it less, as it does for a caller that
     * it cannot authenticate. That has changed since, so a retry will work. */
    if (usf_http_declared_size(request, ULLONG_MAX) <= limit)
        return usf_fail(err, USF_UNAVAILABLE, "overloaded", "the body was not taken in");
    return usf_fail(err, USF_TOO_LARGE, "too-large",
                    "the body is larger than this route's limit of %zu bytes", limit);
}

void usf_http_set_header(usf_http_response *response, const char *name, const char *value)
{
    for (size_t i = 0; i < USF_COUNT(response->headers); i++) {
        if (!response->headers[i].name || strcmp(response->headers[i].name, name) == 0) {
            response->headers[i].name = name;
            usf_text_copy(response->headers[i].value, sizeof response->headers[i].value, value);
            return;
        }
    }
}

void usf_http_set_problem(usf_http_response *response, const usf_error *problem)
{
    usf_fd_cleanup(&response->file);
    usf_buf_cleanup(&response->body);
    response->status = usf_status_http(problem->status);
    usf_text_copy(response->code, sizeof response->code, problem->code);
    response->content_type = USF_PROBLEM_TYPE;
    if (problem->status == USF_UNAVAILABLE)
        usf_http_set_header(response, "Retry-After", "1");
    usf_error err;
    (void)usf_problem_write(problem, &response->body, &err);
}
