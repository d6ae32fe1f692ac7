/* The gateway is the only program that vehicles reach. It queues their orders and reports in the
 * database for the worker, and serves their packages and the encased software. It calls no service,
 * and holds no key but that for TLS. In the paper it is the Order Cloud Service, the Vehicle Cloud
 * Service and the Software Repository. */
#pragma once

#include "daemon/dispatch.h"
#include "health.h"
#include "setup.h"
#include "vehicles.h"

/* Refusals with these codes are sent as HTTP 412 and 429. */
#define GATEWAY_PRECONDITION "precondition-failed"
#define GATEWAY_TOO_MANY "too-many-requests"

typedef struct {
    const char *config_path;
    gateway_setup *_Atomic setup; /* A reload replaces it. A request reads it once. */
    usf_token *token;
    /* Two pools, so that statements which wait on the queue hold up no download of software. */
    usf_db *db;
    usf_db *queue_db;
    gateway_vehicles *vehicles;
    gateway_rates *rates;
    usf_dispatcher dispatcher;
    usf_http_server *server;
    gateway_health health;
} gateway;

/* One request. A route's handler gets it once the vehicle is known. */
typedef struct {
    usf_db *db; /* The queue's pool. */
    const gateway_setup *setup;
    const usf_http_request *request;
    usf_http_response *response;
    usf_name request_id;
    usf_path_values path;
    gateway_vehicle vehicle;
} gateway_call;

/* dispatch.c. The result borrows the gateway. */
usf_dispatcher gateway_dispatcher(gateway *self);

/* range.c */

typedef struct {
    uint64_t offset;
    uint64_t len;
} gateway_range;

/* The part of a body of `size` bytes that the request's Range asks for. It sets the response's
 * status and Content-Range, also for a range that lies past the end (416). */
gateway_range gateway_answer_range(const gateway_call *call, uint64_t size);

/* conditions.c */

/* For a GET or HEAD of `size` bytes that have this digest: applies the request's conditions, sets
 * the response's status and headers, and gives the part that is its content. With a NULL `range`
 * the route has no ranges. */
usf_status gateway_select(const gateway_call *call, const usf_digest *digest, uint64_t size,
                          gateway_range *range, usf_error *err);
/* Refuses a POST with If-Match, since such a route has no content that could match. */
usf_status gateway_check_post(const gateway_call *call, usf_error *err);

/* queue.c: the parts of a usf_db_health_plan. */
extern const char gateway_figures_sql[];
usf_status gateway_try_writing(usf_conn *txn, size_t rows, usf_error *err);

/* The handlers. Each fills in `call->response`. */
usf_status gateway_take_order(gateway_call *call, usf_error *err);
usf_status gateway_show_order(gateway_call *call, usf_error *err);
usf_status gateway_send_package(gateway_call *call, usf_error *err);
usf_status gateway_take_report(gateway_call *call, usf_error *err);
usf_status gateway_send_software(gateway_call *call, usf_error *err);
