/* The gateway: the paper's Order Cloud Service, Vehicle Cloud Service and Software Repository. It
 * calls no service, and holds no key but that for TLS. */
#pragma once

#include "http/server.h"
#include "setup.h"
#include "vehicles.h"

/* A refusal with this code is sent as HTTP 429. */
#define GATEWAY_TOO_MANY "too-many-requests"

typedef struct {
    const char *config_path;
    gateway_setup *_Atomic setup;
    usf_token *token;
    usf_db *db;
    gateway_vehicles *vehicles;
    gateway_rates *rates;
    usf_http_server *server;
} gateway;

/* One request. A route's handler gets it once the vehicle is known. */
typedef struct {
    usf_db *db;
    const gateway_setup *setup;
    const usf_http_request *request;
    usf_http_response *response;
    usf_name request_id;
    usf_path_values path;
    gateway_vehicle vehicle;
} gateway_call;

/* dispatch.c: the HTTP server's callbacks. */

/* Makes the routes known to the metrics. */
usf_status gateway_count_routes(usf_error *err);
usf_http_allowance gateway_admit(void *self, const usf_http_request *request);
void gateway_handle(void *self, const usf_http_request *request, usf_http_response *response);

/* range.c */

typedef struct {
    uint64_t offset;
    uint64_t len;
} gateway_range;

/* The part of a body of `size` bytes that the request's Range asks for. It sets the response's
 * status and headers, also for a range that lies past the end (416). */
gateway_range gateway_answer_range(const gateway_call *call, uint64_t size);

/* queue.c: the `queue` of the status document. */
extern const char gateway_survey_sql[];

/* The routes. */
usf_status gateway_take_order(gateway_call *call, usf_error *err);
usf_status gateway_show_order(gateway_call *call, usf_error *err);
usf_status gateway_send_package(gateway_call *call, usf_error *err);
usf_status gateway_take_report(gateway_call *call, usf_error *err);
usf_status gateway_send_software(gateway_call *call, usf_error *err);
