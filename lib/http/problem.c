#include "http/problem.h"

usf_status usf_problem_write(const usf_error *problem, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document =
        json_pack("{ss si ss ss ss*}", "title", usf_status_title(problem->status), "status",
                  (int)usf_status_http(problem->status), "code", problem->code, "detail",
                  problem->message, "hint", *problem->hint ? problem->hint : NULL);
    return usf_json_dump(document, out, err);
}

usf_status usf_problem_read(long http_status, usf_view body, usf_error *err)
{
    usf_status status = usf_status_from_http(http_status);
    USF_OWNED(json_t) *document = NULL;
    if (usf_json_parse(body, &document, err) != USF_OK || !*usf_json_peek(document, "code"))
        return usf_fail(err, status, "http-error", "the server answered with HTTP status %ld",
                        http_status);
    usf_error_set(err, status, usf_json_peek(document, "code"), "%s",
                  usf_json_peek(document, "detail"));
    return usf_hint(err, "%s", usf_json_peek(document, "hint"));
}
