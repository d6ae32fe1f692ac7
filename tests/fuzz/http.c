/* What we take from HTTP ourselves: a route's path, a range of bytes, entity tags, a file: URL, and
 * the certificate of a handshake that failed. */
#include "fuzz.h"
#include "gateway/gateway.h"
#include "http/handshake.h"
#include "http/url.h"

#include <string.h>

REPLACES(usf_http_header);

const char *__wrap_usf_http_header(const usf_http_request *request, UNUSED const char *name)
{
    return request->connection;
}

REPLACES(usf_http_header_at);

const char *__wrap_usf_http_header_at(const usf_http_request *request, UNUSED const char *name,
                                      size_t index)
{
    return index ? NULL : request->connection;
}

/* If-Match passes only with the content's tag or a star, and If-None-Match then matches too. */
static void check_conditions(const char *header)
{
    const usf_digest digest = {{0}};
    usf_http_request request = {"GET", .connection = (void *)header};
    usf_http_response response = {.status = 200};
    gateway_call call = {.request = &request, .response = &response};
    if (gateway_select(&call, &digest, 1, &(gateway_range){0}, &err) == USF_OK)
        require(response.status == 304 &&
                (*header == '*' || strstr(header, usf_digest_hex(&digest).text)));
}

/* A path that fits is the pattern with the values put in. */
static void match(const char *path)
{
    usf_path_values values = {0};
    USF_OWNED(char) *again = NULL;
    if (usf_http_path_match("/v1/keys/{name}", path, &values))
        require(accepted(usf_format(&again, &err, "/v1/keys/%s", values.text[0])));
    else if (usf_http_path_match("/v1/releases/{part}/{version}/withdrawal", path, &values))
        require(accepted(usf_format(&again, &err, "/v1/releases/%s/%s/withdrawal", values.text[0],
                                    values.text[1])));
    if (again)
        require(strcmp(again, path) == 0 && *values.text[0] && !strchr(values.text[0], '/'));
}

/* No range reaches outside the file. */
static void answer_range(const char *header, uint64_t size)
{
    usf_http_request request = {.connection = (void *)header};
    usf_http_response response = {.status = 200};
    gateway_range range =
        gateway_answer_range(&(gateway_call){.request = &request, .response = &response}, size);
    require(range.offset <= size && range.len <= size - range.offset);
    require(response.status == 200 ? range.len == size
                                   : response.status == (range.len ? 206 : 416));
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) copy = {0};
    require(accepted(usf_buf_append(&copy, input, &err)));
    const char *text = usf_buf_text(&copy);
    match(text);
    check_conditions(text);
    usf_view first = usf_handshake_first_certificate(input);
    require(first.len == 0 ||
            (first.data > input.data && first.data + first.len <= input.data + input.len));

    static const uint64_t sizes[] = {0, 1, 1000, (UINT64_C(1) << 32) + 1, INT64_MAX};
    for (size_t i = 0; i < USF_COUNT(sizes); i++)
        answer_range(text, sizes[i]);

    USF_OWNED(char) *path = NULL;
    if (accepted(usf_url_file_path(text, &path, &err)))
        require((path != NULL) == (strncasecmp(text, "file:", strlen("file:")) == 0));
}
