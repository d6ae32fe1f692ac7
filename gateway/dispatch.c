/* The gateway's routes, and what it checks before any handler runs: the vehicle's rate, and who the
 * vehicle is. */
#include "gateway.h"

#include "base/text.h"
#include "format/envelope/signed.h"

#include <inttypes.h>

typedef struct {
    usf_endpoint endpoint;
    usf_status (*handle)(gateway_call *call, usf_error *err);
    size_t body_size; /* The limit of a POST. */
} route;

static const route routes[] = {
    {{"POST", "/v1/orders"}, gateway_take_order, USF_SIGNED_MAX_SIZE},
    {{"GET", "/v1/orders/{nonce}"}, gateway_show_order},
    {{"GET", "/v1/orders/{nonce}/package"}, gateway_send_package},
    {{"GET", "/v1/software/{digest}"}, gateway_send_software},
    {{"POST", "/v1/reports"}, gateway_take_report, USF_SIGNED_MAX_SIZE},
};

static bool endpoint_at(void *context, size_t index, usf_endpoint *out)
{
    (void)context;
    if (index < USF_COUNT(routes))
        *out = routes[index].endpoint;
    return index < USF_COUNT(routes);
}

static gateway_call begin_call(const gateway *self, const usf_request *request)
{
    return (gateway_call){self->queue_db,    self->setup, request->http,
                          request->response, request->id, request->path};
}

static void gateway_call_cleanup(gateway_call *call)
{
    gateway_vehicle_cleanup(&call->vehicle);
}

/* The rate is checked first, so that a flood never reaches the database. */
static usf_status authenticate(gateway *self, gateway_call *call, usf_digest *certificate,
                               int64_t *wait_ms, usf_error *err)
{
    USF_TRY(usf_require_client_certificate(call->request, err));
    USF_TRY(usf_sha256(call->request->peer[0], certificate, err));
    *wait_ms = gateway_rates_wait_ms(self->rates, call->setup->rate, certificate);
    if (*wait_ms <= 0)
        return gateway_vehicles_identify(self->vehicles, certificate, &call->vehicle, err);
    return usf_fail(err, USF_UNAVAILABLE, GATEWAY_TOO_MANY,
                    "a vehicle may make %" PRId64 " requests a minute",
                    call->setup->rate.per_minute);
}

/* No body is held in memory for a stranger. */
static usf_http_allowance admit(void *self, usf_request *request)
{
    USF_OWNED(gateway_call) call = begin_call(self, request);
    size_t body_size = routes[request->route].body_size;
    usf_digest certificate;
    usf_error err;
    bool may_send =
        body_size && authenticate(self, &call, &certificate, &request->wait_ms, &err) == USF_OK;
    return (usf_http_allowance){may_send ? body_size : 0, USF_DEFAULT_TIME_MS};
}

static usf_status serve(void *context, usf_request *request, usf_error *err)
{
    gateway *self = context;
    /* Nearly every answer is for one vehicle, and for now. */
    usf_http_set_header(request->response, "Cache-Control", "no-store");
    if (request->no_route.status != USF_OK) {
        *err = request->no_route;
        return usf_failure(err);
    }
    /* Vehicles have no CRL of ours, so they would go on talking to a revoked replica. */
    if (self->health.is_revoked)
        return usf_fail(err, USF_UNAVAILABLE, "service-unavailable",
                        "this replica's TLS certificate is revoked");

    USF_OWNED(gateway_call) call = begin_call(self, request);
    usf_digest certificate;
    usf_status status = authenticate(self, &call, &certificate, &request->wait_ms, err);
    usf_text_copy(request->caller.text, sizeof request->caller.text, call.vehicle.vin.text);
    USF_TRY(status);
    gateway_rates_charge(self->rates, call.setup->rate, &certificate);

    const route *found = &routes[request->route];
    if (found->body_size)
        USF_TRY(gateway_check_post(&call, err));
    return call.request->too_large ? usf_http_refuse_body(call.request, found->body_size, err)
                                   : found->handle(&call, err);
}

/* False unless the problem has an HTTP status that only the gateway gives. */
static bool set_own_problem(usf_http_response *response, const usf_error *problem)
{
    static const struct {
        const char *code;
        int status;
        const char *title;
    } own[] = {{USF_WRONG_METHOD, 405, "Method Not Allowed"},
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
static void refuse(usf_http_response *response, const usf_error *cause)
{
    if (set_own_problem(response, cause))
        return;
    usf_error problem = *cause;
    /* A lost race would be 409, which a vehicle takes as final. */
    if (usf_error_is(&problem, USF_RACE))
        usf_error_set(&problem, USF_UNAVAILABLE, "overloaded", "%s", problem.message);
    if (!usf_status_is_refusal(problem.status))
        usf_error_set(&problem, problem.status, problem.code, "the gateway cannot do this now");
    usf_http_set_problem(response, &problem);
    if (problem.status == USF_UNAUTHENTICATED)
        usf_http_set_header(response, "Connection", "close");
}

usf_dispatcher gateway_dispatcher(gateway *self)
{
    return (usf_dispatcher){self, endpoint_at, admit, serve, refuse, .is_public = true};
}
