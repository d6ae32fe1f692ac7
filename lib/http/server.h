/* An HTTP server with a thread for each connection, so a handler may block. Connections, requests,
 * bodies and time are all bounded, and no client certificate gets all of any. */
#pragma once

#include "base/file.h"
#include "http/problem.h"
#include "token/identity.h"

#define USF_MAX_PEER_CERTS 8
#define USF_DEFAULT_REQUESTS 64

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

typedef struct {
    size_t body_size;
    int64_t time_ms; /* Past this the caller gets 503, even if the handler is stuck. */
} usf_http_allowance;

typedef struct {
    const char *listen; /* HOST:PORT, or [ADDRESS]:PORT. */
    /* With an identity the server speaks TLS 1.3 and asks for a client certificate. Its key must
     * be P-256, and it must outlive the server. A process has one such server at most. */
    const usf_identity *identity;
    size_t max_connections;
    /* Called before the body is read. If NULL, a request may have no body and ten seconds. */
    usf_http_allowance (*admit)(void *context, const usf_http_request *request);
    void (*handle)(void *context, const usf_http_request *request, usf_http_response *response);
    void *context;
    /* Hears of each answer, also of those that the server gives by itself. May be NULL. */
    void (*observe)(const usf_http_request *request, unsigned status, const char *code,
                    int64_t duration_us);
    size_t max_requests; /* In the handler at once; 0 for the default. */
} usf_http_settings;

typedef struct usf_http_server usf_http_server;
usf_status usf_http_server_start(const usf_http_settings *settings, usf_http_server **out,
                                 usf_error *err);
/* New connections use this identity. It too must outlive the server. */
usf_status usf_http_server_set_identity(usf_http_server *server, const usf_identity *identity,
                                        usf_error *err);
/* Stops accepting, and waits for the requests under way. False if a handler or a handshake is
 * stuck at the deadline: the server then cannot be freed, and the process should exit. */
bool usf_http_server_drain(usf_http_server *server, int64_t deadline_ms);
void usf_http_server_free(usf_http_server *server);
USF_DEFINE_OWNED(usf_http_server, usf_http_server_free)
