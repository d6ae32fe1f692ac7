#include "service/list_order.h"

#include <string.h>

usf_status usf_call_wants_newest(const usf_call *call, bool *out, usf_error *err)
{
    const char *order = usf_http_query(call->request, "order");
    *out = order != NULL;
    if (order && strcmp(order, "newest") != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "order: expected \"newest\"; leave it out for the route's own order");
    return USF_OK;
}
