#include "http/problem.h"

#define HTTP_REQUEST_TIMEOUT 408
#define HTTP_TOO_EARLY 425
#define HTTP_INTERNAL 500

usf_status usf_problem_write(const usf_error *problem, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document =
        json_pack("{ss si ss ss ss*}", "title", usf_status_title(problem->status), "status",
                  (int)usf_status_http(problem->status), "code", problem->code, "detail",
                  problem->message, "hint", *problem->hint ? problem->hint : NULL);
    return usf_json_dump(document, out, err);
}

/* Our own 500 has a problem document, and is a fault that a retry will not mend. Any other 5xx, a
 * 408 or a 425 is either our 503, or comes from a proxy, a load balancer or a CDN. All those are
 * worth a retry. */
static usf_status status_of(long http_status, bool has_code)
{
    bool passes = http_status == HTTP_REQUEST_TIMEOUT || http_status == HTTP_TOO_EARLY ||
                  (http_status / 100 == 5 && !(http_status == HTTP_INTERNAL && has_code));
    return passes ? USF_UNAVAILABLE : usf_status_from_http(http_status);
}

usf_status usf_problem_read(long http_status, usf_view body, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    bool has_code =
        usf_json_parse(body, &document, err) == USF_OK && *usf_json_peek(document, "code");
    usf_status status = status_of(http_status, has_code);
    if (!has_code)
        return usf_fail(err, status, "http-error", "the server answered with HTTP status %ld",
                        http_status);
    usf_error_set(err, status, usf_json_peek(document, "code"), "%s",
                  usf_json_peek(document, "detail"));
    return usf_hint(err, "%s", usf_json_peek(document, "hint"));
}
