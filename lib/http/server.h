/* An HTTP server with a thread for each connection, so a handler may block. Connections, requests,
 * bodies and time are all bounded, and no client certificate gets all of any. */
#pragma once

#include "http/message.h"
#include "token/identity.h"

#define USF_DEFAULT_REQUESTS 64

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
