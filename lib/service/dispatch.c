/* From an HTTP request to a handler and back: identity, policy, commit, and the log. */
#include "service/call.h"

#include "base/log.h"
#include "base/text.h"
#include "service/credentials.h"

#include <stdio.h>
#include <string.h>

#define DEFAULT_BODY_SIZE (256 * USF_KIB)
#define DEFAULT_TIME_MS 15000
#define MAX_ATTEMPTS 12

static const usf_route *find_route(const usf_service *service, const usf_http_request *request,
                                   usf_path_values *values)
{
    for (const usf_route *route = service->daemon->routes; route->method; route++)
        if (strcmp(route->method, request->method) == 0 &&
            usf_http_path_match(route->path, request->path, values))
            return route;
    return NULL;
}

static size_t body_size_of(const usf_route *route)
{
    return route->body_size ? route->body_size : DEFAULT_BODY_SIZE;
}

static usf_status validate_caller(const usf_snapshot *snapshot, const usf_http_request *request,
                                  usf_verdict *out, usf_error *err)
{
    USF_OWNED(usf_certs) sent = {0};
    for (size_t i = 0; i < request->peer_count; i++) {
        USF_OWNED(usf_cert) *cert = NULL;
        USF_TRY(usf_cert_from_der(request->peer[i], &cert, err));
        USF_TRY(usf_certs_add(&sent, cert, err));
    }
    usf_cert *leaf = sent.items[0];
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(snapshot->trust[USF_ANCHORS_PRODUCER], leaf,
                             &(usf_trust_query){USF_FOR_TLS_CLIENT, &sent}, &path, err));
    USF_TRY(usf_cert_urn(leaf, "role", &out->actor.role, err));
    snprintf(out->actor.caller, sizeof out->actor.caller, "%.140s; serial %.40s",
             usf_cert_subject(leaf).text, usf_cert_serial(leaf).text);
    usf_text_sanitize(out->actor.caller);
    out->valid_until = path.valid_until;
    return USF_OK;
}

/* Runs for every request, so that a revocation also reaches a kept-alive connection. */
static usf_status authenticate(const usf_snapshot *snapshot, const usf_http_request *request,
                               usf_actor *out, usf_error *err)
{
    if (request->peer_count == 0)
        return usf_fail(err, USF_UNAUTHENTICATED, "no-client-certificate",
                        "the client sent no certificate");
    usf_digest key;
    const usf_view fields[] = {usf_view_text("caller"), request->peer[0]};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    USF_OWNED(usf_verdict) verdict = {0};
    if (!usf_verdicts_find(snapshot->verdicts, &key, &verdict)) {
        usf_status status = validate_caller(snapshot, request, &verdict, err);
        if (usf_status_is_refusal(status))
            return usf_fail(err, USF_UNAUTHENTICATED, err->code, "the client's certificate: %s",
                            err->message);
        USF_TRY(status);
        usf_verdicts_keep(snapshot->verdicts, &key, &verdict);
    }
    verdict.actor.request = out->request;
    *out = verdict.actor;
    return USF_OK;
}

static bool may_call(const usf_policy *policy, const usf_route *route, const usf_name *role)
{
    return !route->operation || usf_grants_allow(&policy->operations, route->operation, role);
}

/* No body is held in memory for a stranger, or for a role that will be refused. */
usf_http_allowance usf_service_admit(void *service, const usf_http_request *request)
{
    usf_path_values values;
    const usf_route *route = find_route(service, request, &values);
    USF_OWNED(usf_snapshot) *snapshot = usf_service_snapshot(service);
    usf_actor actor = {0};
    usf_error err;
    if (!route || authenticate(snapshot, request, &actor, &err) != USF_OK ||
        !may_call(&snapshot->setup->policy, route, &actor.role))
        return (usf_http_allowance){0, DEFAULT_TIME_MS};
    return (usf_http_allowance){body_size_of(route),
                                route->time_ms ? route->time_ms : DEFAULT_TIME_MS};
}

static usf_status run_handler(usf_call *call, usf_error *err)
{
    const usf_http_request *request = call->request;
    const usf_name *role = &call->entry.actor.role;
    const usf_route *route = call->route = find_route(call->service, request, &call->path);
    usf_call_about(call, &(usf_note){route && route->operation ? route->operation : "request"});
    if (!route)
        return usf_fail(err, USF_NOT_FOUND, "unknown-route", "there is no route %.10s %.100s",
                        request->method, request->path);
    if (!may_call(call->policy, route, role))
        return usf_fail(err, USF_FORBIDDEN, "role-not-allowed",
                        "the policy does not give the role %s the operation %s", role->text,
                        route->operation);
    if (route->handle != usf_show_status)
        USF_TRY(usf_credentials_require_unrevoked(call->snapshot, err));
    if (request->too_large)
        return usf_http_refuse_body(request, body_size_of(route), err);
    USF_OWNED(json_t) *body = NULL;
    if (!route->binary && strcmp(route->method, "GET") != 0)
        USF_TRY(usf_json_parse(request->body, &body, err));
    call->body = body;
    usf_status status = route->handle(call, err);
    call->body = NULL;
    return status;
}

/* Drops what the handler had prepared, and commits the refusal in its place. */
static usf_status record_refusal(usf_call *call, const usf_error *refusal, usf_error *err)
{
    usf_entry_cleanup(&call->entry);
    call->entry.trust = call->snapshot->counter;
    USF_TRY(usf_call_recordf(call, (usf_note){.outcome = "refused"}, err, "%s: %s", refusal->code,
                             refusal->message));
    if (call->revokes_round) {
        call->entry.ending = "failed";
        call->entry.ended_round = call->round.round.nonce;
        USF_TRY(
            usf_call_record(call, &(usf_note){"revoke-round", .detail = refusal->message}, err));
    }
    return usf_call_commit(call, err);
}

static usf_status commit(usf_call *call, usf_error *err)
{
    if (call->entry.events.count)
        return usf_call_commit(call, err);
    if (call->committed)
        return USF_OK;
    USF_TRY(usf_call_commit(call, err));
    /* A repeat is answered from an earlier commit, which the standby may not have. */
    bool is_repeat = strcmp(call->route->method, "GET") != 0 && !call->route->only_reads;
    return is_repeat ? usf_db_confirm(call->service->db, err) : USF_OK;
}

static usf_status attempt(usf_call *call, usf_error *err)
{
    USF_TRY(authenticate(call->snapshot, call->request, &call->entry.actor, err));
    usf_status status = run_handler(call, err);
    if (status == USF_OK)
        return commit(call, err);
    /* The caller was authenticated, so it is another service that does not accept us. */
    if (status == USF_UNAUTHENTICATED)
        status = err->status = USF_UNAVAILABLE;
    if (!usf_status_is_refusal(status) || usf_error_is(err, USF_RACE))
        return status;
    usf_error refusal = *err;
    USF_TRY(record_refusal(call, &refusal, err));
    *err = refusal;
    return status;
}

static usf_status write_answer(usf_call *call, usf_http_response *response, usf_error *err)
{
    response->content_type = call->route->binary ? USF_BINARY_TYPE : USF_JSON_TYPE;
    if (call->answer)
        return usf_json_dump(call->answer, &response->body, err);
    response->body = usf_buf_take(&call->answer_bytes);
    return USF_OK;
}

static usf_status serve(usf_service *service, const usf_http_request *request, usf_actor *actor,
                        usf_http_response *response, usf_error *err)
{
    for (int attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
        USF_OWNED(usf_call) call = {.request = request, .entry.actor.request = actor->request};
        usf_call_init(&call, service);
        usf_status status = attempt(&call, err);
        *actor = call.entry.actor;
        if (status == USF_OK)
            return write_answer(&call, response, err);
        if (!usf_error_is(err, USF_RACE))
            return status;
        usf_entry_cleanup(&call.entry);
        USF_TRY(usf_service_refresh(service, err));
    }
    return usf_fail(err, USF_UNAVAILABLE, "overloaded", "other requests keep coming first");
}

static void log_request(const usf_http_request *request, const usf_actor *actor,
                        const usf_error *outcome, int64_t duration_ms)
{
    bool failed = outcome->status != USF_OK;
    usf_log_level level = !failed                                  ? USF_LOG_INFO
                          : usf_status_is_refusal(outcome->status) ? USF_LOG_WARNING
                                                                   : USF_LOG_ERROR;
    if (!usf_log_wants(level))
        return;
    char route[200];
    snprintf(route, sizeof route, "%.10s %.180s", request->method, request->path);
    usf_text_sanitize(route);
    usf_log(level, "request",
            json_pack("{ss ss ss si sI ss* ss*}", "request", actor->request.text, "route", route,
                      "role", actor->role.text, "status", (int)usf_status_http(outcome->status),
                      "duration_ms", (json_int_t)duration_ms, "code", failed ? outcome->code : NULL,
                      "message", failed ? outcome->message : NULL));
}

void usf_service_handle(void *service, const usf_http_request *request, usf_http_response *response)
{
    int64_t start_ms = usf_clock_ms();
    usf_actor actor = {.request = usf_request_id(usf_http_header(request, "X-Request-Id"))};
    usf_error outcome;
    outcome.status = serve(service, request, &actor, response, &outcome);
    if (outcome.status != USF_OK)
        usf_http_set_problem(response, &outcome);
    usf_http_set_header(response, "X-Request-Id", actor.request.text);
    log_request(request, &actor, &outcome, usf_clock_ms() - start_ms);
}
