/* A request as a handler reads it, and the response that the handler fills in. */
#pragma once

#include "base/file.h"
#include "http/problem.h"

#define USF_MAX_PEER_CERTS 8

/* All of it, and all text that the functions below give, is lent until the handler returns. */
typedef struct {
    const char *method;
    const char *path; /* Percent-decoded, so it may hold any bytes. Do not log it as it is. */
    usf_view body;
    bool too_large; /* The body was over its limit, and was dropped. */
    /* The DER certificates that the client sent, its own first. TLS has shown only that the client
     * holds that certificate's key. The handler must validate the chain. */
    usf_view peer[USF_MAX_PEER_CERTS];
    size_t peer_count;
    void *connection; /* libmicrohttpd's. */
} usf_http_request;

/* These three give NULL if the header or the parameter is absent. */
const char *usf_http_header(const usf_http_request *request, const char *name);
/* For a header that may occur several times; `index` counts from 0. */
const char *usf_http_header_at(const usf_http_request *request, const char *name, size_t index);
const char *usf_http_query(const usf_http_request *request, const char *name);

/* The request's Content-Length, or `if_none` if it has no such header. */
unsigned long long usf_http_declared_size(const usf_http_request *request,
                                          unsigned long long if_none);
/* Whether the method `asked` is served by a route for `of_route`. HEAD fits a route for GET, and
 * the server then leaves the content out. */
bool usf_http_method_fits(const char *of_route, const char *asked);

/* The values of a pattern's placeholders, in order. */
typedef struct {
    char text[2][65];
} usf_path_values;

/* Whether the path fits a pattern such as "/v1/keys/{name}/sign". A pattern has at most two
 * placeholders, and each takes one segment of 1 to 64 bytes. */
bool usf_http_path_match(const char *pattern, const char *path, usf_path_values *out);

/* The server makes it and cleans it up. */
typedef struct {
    unsigned status; /* 200 unless it is set. */
    char code[48];   /* Set by usf_http_set_problem, for the metrics. */
    const char *content_type;
    usf_buf body;
    /* If `file` is not -1, this range of it is sent in place of the body. The server closes it. */
    usf_fd file;
    uint64_t file_offset;
    uint64_t file_len;
    struct {
        const char *name;
        char value[96];
    } headers[8];
} usf_http_response;

/* Sets or replaces a header. `name` must be static, and `value` is copied. A value that is too long
 * is cut, and a ninth header is dropped. */
void usf_http_set_header(usf_http_response *response, const char *name, const char *value);
/* Sets the error for a request that is `too_large`, on a route with this limit. It is
 * USF_TOO_LARGE, or USF_UNAVAILABLE if the body's stated size does fit the limit. */
usf_status usf_http_refuse_body(const usf_http_request *request, size_t limit, usf_error *err);
/* Makes the response a problem document, with the error's HTTP status. A 503 also gets
 * Retry-After. */
void usf_http_set_problem(usf_http_response *response, const usf_error *problem);
