/* From an HTTP request to a handler and back: route, rate, identity, and the log. */
#include "gateway.h"

#include "base/log.h"
#include "base/text.h"
#include "format/envelope/signed.h"
#include "metrics/requests.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define TIME_MS 15000

typedef struct {
    const char *method;
    const char *path;
    usf_status (*handle)(gateway_call *call, usf_error *err);
    size_t body_size;
} route;

static const route routes[] = {
    {"POST", "/v1/orders", gateway_take_order, USF_SIGNED_MAX_SIZE},
    {"GET", "/v1/orders/{nonce}", gateway_show_order},
    {"GET", "/v1/orders/{nonce}/package", gateway_send_package},
    {"GET", "/v1/software/{digest}", gateway_send_software},
    {"POST", "/v1/reports", gateway_take_report, USF_SIGNED_MAX_SIZE},
};

usf_status gateway_count_routes(usf_error *err)
{
    for (size_t i = 0; i < USF_COUNT(routes); i++)
        USF_TRY(usf_requests_add_route(routes[i].method, routes[i].path, err));
    return USF_OK;
}

/* Each path has one method. */
static usf_status find_route(gateway_call *call, const route **out, usf_error *err)
{
    const usf_http_request *request = call->request;
    for (*out = routes; *out < routes + USF_COUNT(routes); ++*out) {
        if (!usf_http_path_match((*out)->path, request->path, &call->path))
            continue;
        if (usf_http_method_fits((*out)->method, request->method))
            return USF_OK;
        const char *allowed = (*out)->body_size ? (*out)->method : "GET, HEAD";
        if (call->response)
            usf_http_set_header(call->response, "Allow", allowed);
        return usf_fail(err, USF_MALFORMED, GATEWAY_WRONG_METHOD, "%s takes %s, and not %.10s",
                        (*out)->path, allowed, request->method);
    }
    return usf_fail(err, USF_NOT_FOUND, "unknown-route", "there is no route %.10s %.100s",
                    request->method, request->path);
}

static void gateway_call_cleanup(gateway_call *call)
{
    gateway_vehicle_cleanup(&call->vehicle);
}

static usf_status authenticate(gateway *self, gateway_call *call, usf_digest *certificate,
                               int64_t *wait_ms, usf_error *err)
{
    if (call->request->peer_count == 0)
        return usf_fail(err, USF_UNAUTHENTICATED, "no-client-certificate",
                        "the client sent no certificate");
    USF_TRY(usf_sha256(call->request->peer[0], certificate, err));
    *wait_ms = gateway_rates_wait_ms(self->rates, call->setup->rate, certificate);
    if (*wait_ms > 0)
        return usf_fail(err, USF_UNAVAILABLE, GATEWAY_TOO_MANY,
                        "a vehicle may make %" PRId64 " requests a minute",
                        call->setup->rate.per_minute);
    return gateway_vehicles_identify(self->vehicles, certificate, &call->vehicle, err);
}

/* No body is held in memory for a stranger. */
usf_http_allowance gateway_admit(void *self, const usf_http_request *request)
{
    USF_OWNED(gateway_call) call = {.setup = ((gateway *)self)->setup, .request = request};
    const route *found = NULL;
    usf_digest certificate;
    int64_t wait_ms = 0;
    usf_error err;
    bool may_send = find_route(&call, &found, &err) == USF_OK && found->body_size &&
                    authenticate(self, &call, &certificate, &wait_ms, &err) == USF_OK;
    return (usf_http_allowance){may_send ? found->body_size : 0, TIME_MS};
}

static usf_status serve(gateway *self, gateway_call *call, int64_t *wait_ms, usf_error *err)
{
    const usf_http_request *request = call->request;
    const route *found = NULL;
    USF_TRY(find_route(call, &found, err));
    /* Vehicles have no CRL of ours, so they cannot tell. */
    if (self->health.is_revoked)
        return usf_fail(err, USF_UNAVAILABLE, "service-unavailable",
                        "this replica's TLS certificate is revoked");
    usf_digest certificate;
    USF_TRY(authenticate(self, call, &certificate, wait_ms, err));
    gateway_rates_charge(self->rates, call->setup->rate, &certificate);
    if (found->body_size)
        USF_TRY(gateway_check_post(call, err));
    return request->too_large ? usf_http_refuse_body(request, found->body_size, err)
                              : found->handle(call, err);
}

/* False unless the problem has an HTTP status that only the gateway gives. */
static bool set_own_problem(usf_http_response *response, const usf_error *problem)
{
    static const struct {
        const char *code;
        int status;
        const char *title;
    } own[] = {{GATEWAY_WRONG_METHOD, 405, "Method Not Allowed"},
               {GATEWAY_PRECONDITION, 412, "Precondition Failed"},
               {GATEWAY_TOO_MANY, 429, "Too Many Requests"}};
    for (size_t i = 0; i < USF_COUNT(own); i++) {
        if (!usf_error_is(problem, own[i].code))
            continue;
        usf_http_set_problem(response, problem);
        response->status = (unsigned)own[i].status;
        usf_buf_cleanup(&response->body);
        USF_OWNED(json_t) *document =
            json_pack("{ss si ss ss}", "title", own[i].title, "status", own[i].status, "code",
                      problem->code, "detail", problem->message);
        (void)usf_json_dump(document, &response->body, &(usf_error){0});
        return true;
    }
    return false;
}

/* Anyone can reach us, so the cause of a fault of ours goes to the log alone. */
static void refuse(usf_http_response *response, usf_error problem, int64_t wait_ms)
{
    if (set_own_problem(response, &problem)) {
        char seconds[24];
        snprintf(seconds, sizeof seconds, "%" PRId64, wait_ms / 1000 + 1);
        if (usf_error_is(&problem, GATEWAY_TOO_MANY))
            usf_http_set_header(response, "Retry-After", seconds);
        return;
    }
    /* A vehicle would take 409 as final. */
    if (usf_error_is(&problem, USF_RACE))
        usf_error_set(&problem, USF_UNAVAILABLE, "overloaded", "%s", problem.message);
    if (!usf_status_is_refusal(problem.status))
        usf_error_set(&problem, problem.status, problem.code, "the gateway cannot do this now");
    usf_http_set_problem(response, &problem);
    if (problem.status == USF_UNAUTHENTICATED)
        usf_http_set_header(response, "Connection", "close");
}

static void log_request(const gateway_call *call, const usf_error *outcome, int64_t duration_ms)
{
    unsigned status = call->response->status;
    usf_log_level level = status < 400   ? USF_LOG_INFO
                          : status < 500 ? USF_LOG_WARNING
                                         : USF_LOG_ERROR;
    if (!usf_log_wants(level))
        return;
    char text[200];
    snprintf(text, sizeof text, "%.10s %.180s", call->request->method, call->request->path);
    const char *vin = call->vehicle.vin.text;
    bool failed = outcome->status != USF_OK;
    usf_log(level, "request",
            json_pack("{ss so ss* si sI ss* ss*}", "request", call->request_id.text, "route",
                      usf_json_safe_text(text), "vin", *vin ? vin : NULL, "status", (int)status,
                      "duration_ms", (json_int_t)duration_ms, "code", failed ? outcome->code : NULL,
                      "message", failed ? outcome->message : NULL));
}

void gateway_handle(void *self, const usf_http_request *request, usf_http_response *response)
{
    gateway *serving = self;
    int64_t start_ms = usf_clock_ms();
    int64_t wait_ms = 0;
    /* The id reaches the audit trail, so no vehicle may choose it. */
    USF_OWNED(gateway_call) call = {serving->queue_db, serving->setup, request, response,
                                    usf_request_id(NULL)};
    usf_http_set_header(response, "X-Request-Id", call.request_id.text);
    /* Nearly every answer is for one vehicle, and for now. */
    usf_http_set_header(response, "Cache-Control", "no-store");
    usf_error outcome;
    outcome.status = serve(serving, &call, &wait_ms, &outcome);
    if (outcome.status != USF_OK)
        refuse(response, outcome, wait_ms);
    log_request(&call, &outcome, usf_clock_ms() - start_ms);
}
