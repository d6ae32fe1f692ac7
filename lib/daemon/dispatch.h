/* A daemon's HTTPS server, and what every request goes through on its way to the daemon's own code
 * and back: the search for its route, its id, the problem document of a failure, the metrics, and
 * one line in the log. */
#pragma once

#include "daemon/settings.h"
#include "http/server.h"

#define USF_DEFAULT_TIME_MS 15000
/* The code of a known path with another method. Only a public server gives it. */
#define USF_WRONG_METHOD "method-not-allowed"

typedef struct {
    const char *method;
    const char *path; /* A pattern, as for usf_http_path_match. */
} usf_endpoint;

/* One request. It lasts only for the hook that is given it. */
typedef struct {
    const usf_http_request *http;
    usf_http_response *response; /* NULL in `admit`. */
    usf_name id;                 /* Empty in `admit`. */
    size_t route;                /* Its index in the daemon's table. */
    usf_path_values path;
    /* Set if the request has no route. The daemon decides when to say so, since a service first
     * authenticates the caller and then records the refusal. */
    usf_error no_route;
    usf_name caller; /* For the log. `serve` sets it once it knows the caller. */
    int64_t wait_ms; /* `serve` may set it when it fails, and the answer then has a Retry-After. */
} usf_request;

/* Many threads call these hooks at once. */
typedef struct {
    void *context;
    /* Gives the method and path of each row of the daemon's table, and false past the last. */
    bool (*endpoint_at)(void *context, size_t route, usf_endpoint *out);
    /* Says how large a body the caller may send, before any of it is read. A request that has no
     * route may send none, and this is then not called. */
    usf_http_allowance (*admit)(void *context, usf_request *request);
    /* Authenticates the caller and runs the route's handler, which fills in the response. */
    usf_status (*serve)(void *context, usf_request *request, usf_error *err);
    /* Writes the response of a failure. NULL for the plain problem document. */
    void (*refuse)(usf_http_response *response, const usf_error *problem);
    /* Vehicles reach it, through other people's proxies. It then answers HEAD, tells a wrong method
     * from an unknown path, and logs the caller as `vin` and not as `role`. It also ignores a
     * caller's X-Request-Id, since the id reaches the audit trail. */
    bool is_public;
} usf_dispatcher;

/* Listens as `settings` say. The identity and the dispatcher must outlive the server. */
usf_status usf_dispatch_start(const usf_daemon_settings *settings, const usf_identity *tls,
                              const usf_dispatcher *dispatcher, usf_http_server **out,
                              usf_error *err);

/* USF_UNAUTHENTICATED, "no-client-certificate", unless `peer[0]` of the request may be read. */
usf_status usf_require_client_certificate(const usf_http_request *request, usf_error *err);
/* Passes on the outcome of validating that certificate, but makes a refusal USF_UNAUTHENTICATED. */
usf_status usf_blame_client_certificate(usf_status status, usf_error *err);
