#include "daemon/monitor.h"

#include "daemon/handshakes.h"
#include "daemon/health.h"
#include "metrics/exposition.h"
#include "metrics/gauges.h"
#include "metrics/requests.h"

#include <string.h>

#define CONNECTIONS 32

static usf_status answer(const char *path, usf_http_response *response, usf_error *err)
{
    USF_OWNED(json_t) *status = NULL;
    response->content_type = USF_JSON_TYPE;
    if (strcmp(path, "/metrics") == 0) {
        response->content_type = USF_EXPOSITION_TYPE;
        USF_TRY(usf_health_describe(&status, err));
        USF_TRY(usf_gauges_expose(status, &response->body, err));
        USF_TRY(usf_handshakes_expose(&response->body, err));
        return usf_requests_expose(&response->body, err);
    }
    if (strcmp(path, "/statusz") == 0) {
        USF_TRY(usf_health_describe(&status, err));
        return usf_json_dump(status, &response->body, err);
    }
    if (strcmp(path, "/readyz") == 0)
        USF_TRY(usf_health_check(err));
    else if (strcmp(path, "/healthz") != 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-route",
                        "the routes are /healthz, /readyz, /statusz and /metrics");
    return usf_buf_append(&response->body, usf_view_text("{\"status\":\"ok\"}"), err);
}

static void handle(void *unused, const usf_http_request *request, usf_http_response *response)
{
    (void)unused;
    usf_error problem;
    if (answer(request->path, response, &problem) != USF_OK)
        usf_http_set_problem(response, &problem);
}

usf_status usf_monitor_start(const char *listen, usf_http_server **out, usf_error *err)
{
    usf_http_settings settings = {listen, .max_connections = CONNECTIONS, .handle = handle};
    return usf_http_server_start(&settings, out, err);
}
