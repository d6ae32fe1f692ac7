/* From an HTTP request to a handler and back: route, rate, identity, and the log. */
#include "gateway.h"

#include "base/log.h"
#include "base/text.h"
#include "format/signed.h"
#include "metrics/requests.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define TIME_MS 15000
#define HTTP_TOO_MANY_REQUESTS 429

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

static const route *find_route(gateway_call *call)
{
    for (size_t i = 0; i < USF_COUNT(routes); i++)
        if (strcmp(routes[i].method, call->request->method) == 0 &&
            usf_http_path_match(routes[i].path, call->request->path, &call->path))
            return &routes[i];
    return NULL;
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
    const route *found = find_route(&call);
    usf_digest certificate;
    int64_t wait_ms = 0;
    usf_error err;
    bool may_send = found && found->body_size &&
                    authenticate(self, &call, &certificate, &wait_ms, &err) == USF_OK;
    return (usf_http_allowance){may_send ? found->body_size : 0, TIME_MS};
}

static usf_status serve(gateway *self, gateway_call *call, int64_t *wait_ms, usf_error *err)
{
    const usf_http_request *request = call->request;
    const route *found = find_route(call);
    if (!found)
        return usf_fail(err, USF_NOT_FOUND, "unknown-route", "there is no route %.10s %.100s",
                        request->method, request->path);
    usf_digest certificate;
    USF_TRY(authenticate(self, call, &certificate, wait_ms, err));
    gateway_rates_charge(self->rates, call->setup->rate, &certificate);
    return request->too_large ? usf_http_refuse_body(request, found->body_size, err)
                              : found->handle(call, err);
}

static void ask_to_wait(usf_http_response *response, const usf_error *problem, int64_t wait_ms)
{
    char seconds[24];
    snprintf(seconds, sizeof seconds, "%" PRId64, wait_ms / 1000 + 1);
    usf_http_set_header(response, "Retry-After", seconds);
    response->status = HTTP_TOO_MANY_REQUESTS;
    usf_text_copy(response->code, sizeof response->code, problem->code);
    response->content_type = USF_PROBLEM_TYPE;
    USF_OWNED(json_t) *document =
        json_pack("{ss si ss ss}", "title", "Too Many Requests", "status", HTTP_TOO_MANY_REQUESTS,
                  "code", problem->code, "detail", problem->message);
    usf_error err;
    (void)usf_json_dump(document, &response->body, &err);
}

/* Anyone can reach us, so the cause of a fault of ours goes to the log alone. */
static void refuse(usf_http_response *response, usf_error problem, int64_t wait_ms)
{
    if (usf_error_is(&problem, GATEWAY_TOO_MANY)) {
        ask_to_wait(response, &problem, wait_ms);
        return;
    }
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
    USF_OWNED(gateway_call) call = {serving->db, serving->setup, request, response,
                                    usf_request_id(NULL)};
    usf_http_set_header(response, "X-Request-Id", call.request_id.text);
    usf_error outcome;
    outcome.status = serve(serving, &call, &wait_ms, &outcome);
    if (outcome.status != USF_OK)
        refuse(response, outcome, wait_ms);
    log_request(&call, &outcome, usf_clock_ms() - start_ms);
}
