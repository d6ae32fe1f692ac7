#include "service/dispatch.h"

#include "base/text.h"
#include "service/approvals.h"
#include "service/call.h"
#include "service/credentials.h"

#include <stdio.h>
#include <string.h>

#define DEFAULT_BODY_SIZE (256 * USF_KIB)
#define MAX_ATTEMPTS 12

static bool endpoint_at(void *context, size_t index, usf_endpoint *out)
{
    const usf_route *route = &((const usf_service *)context)->definition->routes[index];
    *out = (usf_endpoint){route->method, route->path};
    return route->method != NULL;
}

static size_t body_size_of(const usf_route *route)
{
    return route->body_size ? route->body_size : DEFAULT_BODY_SIZE;
}

/* A subject begins with an attribute's type and '=', so it cannot pass for "person NAME; ". */
static void name_caller(const usf_cert *leaf, usf_passed_check *out)
{
    usf_error absent;
    if (usf_cert_urn(leaf, "person", &out->person, &absent) == USF_OK) {
        snprintf(out->caller, sizeof out->caller, "person %s; %.68s; serial %.40s",
                 out->person.text, usf_cert_subject(leaf).text, usf_cert_serial(leaf).text);
    } else {
        out->person = (usf_name){0};
        snprintf(out->caller, sizeof out->caller, "%.140s; serial %.40s",
                 usf_cert_subject(leaf).text, usf_cert_serial(leaf).text);
    }
    usf_text_sanitize(out->caller);
}

static usf_status validate_caller(const usf_snapshot *snapshot, const usf_http_request *request,
                                  usf_passed_check *out, usf_error *err)
{
    USF_OWNED(usf_certs) sent = {0};
    for (size_t i = 0; i < request->peer_count; i++) {
        USF_OWNED(usf_cert) *cert = NULL;
        USF_TRY(usf_cert_from_der(request->peer[i], &cert, err));
        USF_TRY(usf_certs_add(&sent, cert, err));
    }
    USF_OWNED(usf_cert) *leaf = NULL;
    USF_TRY(usf_cert_from_der(request->peer[0], &leaf, err));
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(snapshot->trust[USF_ANCHORS_PRODUCER], leaf,
                             &(usf_trust_query){USF_FOR_TLS_CLIENT, &sent}, &path, err));
    USF_TRY(usf_cert_urn(leaf, "role", &out->role, err));
    name_caller(leaf, out);
    out->valid_until = path.valid_until;
    return USF_OK;
}

/* Runs for every request, so that a revocation also reaches a kept-alive connection. */
static usf_status authenticate(const usf_snapshot *snapshot, const usf_http_request *request,
                               usf_actor *out, usf_error *err)
{
    USF_TRY(usf_require_client_certificate(request, err));
    usf_digest key;
    const usf_view fields[] = {usf_view_text("caller"), request->peer[0]};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    USF_OWNED(usf_passed_check) found = {0};
    if (!usf_trust_cache_find(snapshot->cache, &key, &found)) {
        USF_TRY(usf_blame_client_certificate(validate_caller(snapshot, request, &found, err), err));
        usf_trust_cache_keep(snapshot->cache, &key, &found);
    }
    out->role = found.role;
    out->person = found.person;
    usf_text_copy(out->caller, sizeof out->caller, found.caller);
    return USF_OK;
}

static bool may_call(const usf_policy *policy, const usf_route *route, const usf_name *role)
{
    return !route->operation || usf_grants_allow(&policy->operations, route->operation, role);
}

/* No body is held in memory for a stranger, or for a role that will be refused. */
static usf_http_allowance admit(void *context, usf_request *request)
{
    usf_service *service = context;
    const usf_route *route = &service->definition->routes[request->route];
    USF_OWNED(usf_snapshot) *snapshot = usf_snapshot_current(&service->snapshots);
    usf_actor actor = {0};
    usf_error err;
    if (authenticate(snapshot, request->http, &actor, &err) != USF_OK ||
        !may_call(&usf_snapshot_setup(snapshot)->policy, route, &actor.role))
        return (usf_http_allowance){0, USF_DEFAULT_TIME_MS};
    return (usf_http_allowance){body_size_of(route),
                                route->time_ms ? route->time_ms : USF_DEFAULT_TIME_MS};
}

static usf_status run_handler(usf_call *call, const usf_error *no_route, usf_error *err)
{
    const usf_http_request *request = call->request;
    const usf_name *role = &call->entry.actor.role;
    const usf_route *route = call->route;
    usf_call_about(call, &(usf_note){route && route->operation ? route->operation : "request"});
    if (!route) {
        *err = *no_route;
        return usf_failure(err);
    }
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
    usf_status status = usf_approvals_run_handler(call, err);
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
    /* A change that added no row is a repeat of an earlier request. Its answer comes from an
     * earlier commit, which a failover would lose if the standby does not have it yet. */
    bool is_repeat = strcmp(call->route->method, "GET") != 0 && !call->route->only_reads;
    return is_repeat ? usf_db_confirm(call->service->db, err) : USF_OK;
}

static usf_status attempt(usf_call *call, const usf_error *no_route, usf_error *err)
{
    USF_TRY(authenticate(call->snapshot, call->request, &call->entry.actor, err));
    usf_status status = run_handler(call, no_route, err);
    if (status == USF_OK)
        return commit(call, err);
    /* Our caller was authenticated, so this came from another service, which did not accept our
     * certificate. That is no fault of the caller's. */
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

/* An attempt loses a race if another request took its step first, or if trust has changed since its
 * snapshot was loaded. It has then written nothing, and the next attempt decides anew. */
static usf_status serve(void *context, usf_request *request, usf_error *err)
{
    usf_service *service = context;
    const usf_route *route =
        request->no_route.status == USF_OK ? &service->definition->routes[request->route] : NULL;
    for (int attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
        USF_OWNED(usf_call) call = {.request = request->http,
                                    .route = route,
                                    .path = request->path,
                                    .entry.actor.request = request->id};
        usf_call_init(&call, service);
        usf_status status = attempt(&call, &request->no_route, err);
        request->caller = call.entry.actor.role;
        if (status == USF_OK)
            return write_answer(&call, request->response, err);
        if (!usf_error_is(err, USF_RACE))
            return status;
        usf_entry_cleanup(&call.entry);
        USF_TRY(usf_service_refresh(service, err));
    }
    return usf_fail(err, USF_UNAVAILABLE, "overloaded", "other requests keep coming first");
}

usf_dispatcher usf_service_dispatcher(usf_service *service)
{
    return (usf_dispatcher){service, endpoint_at, admit, serve};
}
