/* Message. */
#pragma once

#include "base/file.h"
#include "http/problem.h"

#define USF_MAX_PEER_CERTS 8

typedef struct {
    const char *method;
    const char *path; /* Decoded, and so any text. */
    usf_view body;
    bool too_large; /* The body was over its limit, and was dropped. */
    /* The DER certificates that the client sent, its own first. TLS has shown that it holds that
     * key, and nothing else: validating them is the handler's job. */
    usf_view peer[USF_MAX_PEER_CERTS];
    size_t peer_count;
    void *connection;
} usf_http_request;

/* NULL if absent. */
const char *usf_http_header(const usf_http_request *request, const char *name);
/* Each line of a header that may have several. */
const char *usf_http_header_at(const usf_http_request *request, const char *name, size_t index);
const char *usf_http_query(const usf_http_request *request, const char *name);

/* The request's Content-Length, or `if_none` if it has no such header. */
unsigned long long usf_http_declared_size(const usf_http_request *request,
                                          unsigned long long if_none);
/* HEAD fits a route for GET. The server leaves the content out. */
bool usf_http_method_fits(const char *of_route, const char *asked);

/* Whether the path fits a pattern such as "/v1/keys/{name}/sign", which has at most two
 * placeholders. Each takes one segment of at most 64 bytes. */
typedef struct {
    char text[2][65];
} usf_path_values;

bool usf_http_path_match(const char *pattern, const char *path, usf_path_values *out);

typedef struct {
    unsigned status; /* 200 unless it is set. */
    char code[48];   /* That of its problem, if it is one. */
    const char *content_type;
    usf_buf body;
    usf_fd
        file; /* If not -1, this range of it is sent in place of the body. The server closes it. */
    uint64_t file_offset;
    uint64_t file_len;
    struct {
        const char *name;
        char value[96];
    } headers[8];
} usf_http_response;

void usf_http_set_header(usf_http_response *response, const char *name, const char *value);
/* Why a request that is `too_large` fails, on a route with this limit. */
usf_status usf_http_refuse_body(const usf_http_request *request, size_t limit, usf_error *err);
/* Replaces the body with a problem document. */
void usf_http_set_problem(usf_http_response *response, const usf_error *problem);
