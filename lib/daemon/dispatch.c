#include "daemon/dispatch.h"

#include "base/log.h"
#include "daemon/handshakes.h"
#include "metrics/requests.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

usf_status usf_require_client_certificate(const usf_http_request *request, usf_error *err)
{
    if (request->peer_count == 0)
        return usf_fail(err, USF_UNAUTHENTICATED, "no-client-certificate",
                        "the client sent no certificate");
    return USF_OK;
}

usf_status usf_blame_client_certificate(usf_status status, usf_error *err)
{
    if (!usf_status_is_refusal(status))
        return status;
    return usf_fail(err, USF_UNAUTHENTICATED, err->code, "the client's certificate: %s",
                    err->message);
}

/* Each path of a public server has one method, so the endpoint's is all that is allowed. */
static usf_status refuse_method(const usf_request *request, const usf_endpoint *endpoint,
                                usf_error *err)
{
    const char *allowed = strcmp(endpoint->method, "GET") == 0 ? "GET, HEAD" : endpoint->method;
    if (request->response)
        usf_http_set_header(request->response, "Allow", allowed);
    return usf_fail(err, USF_MALFORMED, USF_WRONG_METHOD, "%s takes %s, and not %.10s",
                    endpoint->path, allowed, request->http->method);
}

static usf_status find_route(const usf_dispatcher *self, usf_request *request, usf_error *err)
{
    const usf_http_request *http = request->http;
    usf_endpoint it;
    for (size_t *route = &request->route; self->endpoint_at(self->context, *route, &it); ++*route) {
        bool fits = self->is_public ? usf_http_method_fits(it.method, http->method)
                                    : strcmp(it.method, http->method) == 0;
        if ((fits || self->is_public) && usf_http_path_match(it.path, http->path, &request->path))
            return fits ? USF_OK : refuse_method(request, &it, err);
    }
    return usf_fail(err, USF_NOT_FOUND, "unknown-route", "there is no route %.10s %.100s",
                    http->method, http->path);
}

static usf_http_allowance admit(void *context, const usf_http_request *http)
{
    const usf_dispatcher *self = context;
    usf_request request = {http};
    if (find_route(self, &request, &request.no_route) != USF_OK)
        return (usf_http_allowance){0, USF_DEFAULT_TIME_MS};
    return self->admit(self->context, &request);
}

static void refuse(const usf_dispatcher *self, const usf_request *request, const usf_error *problem)
{
    (self->refuse ? self->refuse : usf_http_set_problem)(request->response, problem);
    if (request->wait_ms <= 0)
        return;
    char seconds[24];
    snprintf(seconds, sizeof seconds, "%" PRId64, request->wait_ms / 1000 + 1);
    usf_http_set_header(request->response, "Retry-After", seconds);
}

static void log_request(const usf_dispatcher *self, const usf_request *request,
                        const usf_error *problem, int64_t duration_ms)
{
    unsigned status = request->response->status;
    usf_log_level level = status < 400   ? USF_LOG_INFO
                          : status < 500 ? USF_LOG_WARNING
                                         : USF_LOG_ERROR;
    if (!usf_log_wants(level))
        return;
    char route[200];
    snprintf(route, sizeof route, "%.10s %.180s", request->http->method, request->http->path);
    const char *caller = request->caller.text;
    usf_log(level, "request",
            json_pack("{ss so ss* si sI ss* ss*}", "request", request->id.text, "route",
                      usf_json_safe_text(route), self->is_public ? "vin" : "role",
                      self->is_public && !*caller ? NULL : caller, "status", (int)status,
                      "duration_ms", (json_int_t)duration_ms, "code",
                      problem ? problem->code : NULL, "message",
                      problem ? problem->message : NULL));
}

static void handle(void *context, const usf_http_request *http, usf_http_response *response)
{
    const usf_dispatcher *self = context;
    int64_t start_ms = usf_clock_ms();
    const char *given_id = self->is_public ? NULL : usf_http_header(http, "X-Request-Id");
    usf_request request = {http, response, usf_request_id(given_id)};
    usf_http_set_header(response, "X-Request-Id", request.id.text);
    request.no_route.status = find_route(self, &request, &request.no_route);

    usf_error problem;
    problem.status = self->serve(self->context, &request, &problem);
    bool failed = problem.status != USF_OK;
    if (failed)
        refuse(self, &request, &problem);
    log_request(self, &request, failed ? &problem : NULL, usf_clock_ms() - start_ms);
}

usf_status usf_dispatch_start(const usf_daemon_settings *settings, const usf_identity *tls,
                              const usf_dispatcher *dispatcher, usf_http_server **out,
                              usf_error *err)
{
    usf_endpoint it;
    for (size_t route = 0; dispatcher->endpoint_at(dispatcher->context, route, &it); route++)
        USF_TRY(usf_requests_add_route(it.method, it.path, err));
    usf_handshakes_observe(usf_handshakes_note);
    usf_http_settings server = {.listen = settings->listen,
                                .identity = tls,
                                .max_connections = (size_t)settings->max_connections,
                                .admit = admit,
                                .handle = handle,
                                .context = (void *)dispatcher,
                                .observe = usf_requests_count,
                                .max_requests = (size_t)settings->max_requests};
    return usf_http_server_start(&server, out, err);
}
