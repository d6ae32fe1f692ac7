/* An HTTP server with a thread for each connection, so a handler may block. Handlers run
 * concurrently.
 *
 * Connections, requests in the handler, memory for bodies and time are all bounded, and no one
 * caller can take all of any. connections.c explains which connection is closed at the limit, and
 * quota.c how callers share the rest. */
#pragma once

#include "http/message.h"
#include "token/identity.h"

#define USF_DEFAULT_REQUESTS 64

/* What one request may use. */
typedef struct {
    size_t body_size; /* A larger body is dropped, and the request is `too_large`. */
    int64_t time_ms;  /* Past this the caller gets 503, even if the handler is stuck. */
} usf_http_allowance;

typedef struct {
    const char *listen; /* HOST:PORT, or [ADDRESS]:PORT. */
    /* With an identity the server speaks TLS 1.3 and asks for a client certificate. Its key must
     * be P-256, and it must outlive the server. A process has one such server at most. */
    const usf_identity *identity;
    /* At this number, a new connection makes the server close another. */
    size_t max_connections;
    /* Called once a request's head has come, before its body is read. If it is NULL, a request may
     * have no body, and gets ten seconds. */
    usf_http_allowance (*admit)(void *context, const usf_http_request *request);
    void (*handle)(void *context, const usf_http_request *request, usf_http_response *response);
    void *context;
    /* Called for each answer, also for a 503 that the server gives by itself. May be NULL. */
    void (*observe)(const usf_http_request *request, unsigned status, const char *code,
                    int64_t duration_us);
    size_t max_requests; /* In the handler at once; 0 for the default. */
} usf_http_settings;

typedef struct usf_http_server usf_http_server;
/* Copies the settings, and serves until it is drained. USF_UNAVAILABLE, "cannot-listen". */
usf_status usf_http_server_start(const usf_http_settings *settings, usf_http_server **out,
                                 usf_error *err);
/* Makes new connections use this identity. It must outlive the server, and so must the earlier
 * ones. */
usf_status usf_http_server_set_identity(usf_http_server *server, const usf_identity *identity,
                                        usf_error *err);
/* Stops accepting, waits for the requests under way, and closes every connection. Call it before
 * usf_http_server_free. It returns false if a handler or a handshake is still stuck at the
 * deadline. The server cannot be freed then, and the process should exit. */
bool usf_http_server_drain(usf_http_server *server, int64_t deadline_ms);
void usf_http_server_free(usf_http_server *server);
USF_DEFINE_OWNED(usf_http_server, usf_http_server_free)
