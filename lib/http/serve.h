/* What the server's start-up (server.c) and its handling of requests (serve.c) share. Private to
 * lib/http. */
#pragma once

#include "http/connections.h"
#include "http/server.h"

#include <microhttpd.h>
#include <stdatomic.h>

/* How long a connection may be silent, after its first request. */
#define IDLE_MS 120000

struct usf_http_server {
    usf_http_settings settings;
    struct MHD_Daemon *daemon;
    usf_fd listener; /* Ours until the daemon starts, and again once it is drained. */
    usf_connections *connections;
    usf_quotas *quotas;
    atomic_size_t awaited; /* How many requests a drain would wait for. */
    atomic_bool draining;
};

/* libmicrohttpd's callbacks. The first argument of each is the usf_http_server. */

/* A connection was accepted, or has closed. */
void usf_http_on_connection(void *context, struct MHD_Connection *link, void **connection,
                            enum MHD_ConnectionNotificationCode event);
/* Called once for a request's head, once for each piece of its body, and once more to answer it. */
enum MHD_Result usf_http_on_request(void *server, struct MHD_Connection *link, const char *path,
                                    const char *method, const char *version, const char *data,
                                    size_t *data_len, void **state);
/* The reply was sent, or the request broke off. */
void usf_http_on_completed(void *context, struct MHD_Connection *link, void **state,
                           enum MHD_RequestTerminationCode why);
