/* One range of bytes (RFC 9110, section 14). Any other Range is ignored, as that allows. */
#include "gateway.h"

#include "base/encoding.h"
#include "base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define UNIT "bytes="
#define ABSENT (-1)

static bool read_position(const char *text, int64_t *out)
{
    usf_error err;
    *out = ABSENT;
    return !*text || usf_decimal_decode(text, 0, INT64_MAX, out, &err) == USF_OK;
}

/* "bytes=FIRST-LAST", where one of the two may be absent. */
static bool read_range(const char *header, int64_t *first, int64_t *last)
{
    char text[48];
    if (!header || strncasecmp(header, UNIT, strlen(UNIT)) != 0 || strlen(header) >= sizeof text)
        return false;
    usf_text_copy(text, sizeof text, header + strlen(UNIT));
    char *rest = text;
    return read_position(strsep(&rest, "-"), first) && rest && read_position(rest, last) &&
           (*last == ABSENT ? *first != ABSENT : *first <= *last);
}

gateway_range gateway_answer_range(const gateway_call *call, uint64_t size)
{
    usf_http_response *response = call->response;
    int64_t first = ABSENT;
    int64_t last = ABSENT;
    if (!read_range(usf_http_header(call->request, "Range"), &first, &last))
        return (gateway_range){0, size};

    uint64_t begin = (uint64_t)first;
    uint64_t end = size;
    if (first == ABSENT)
        begin = (uint64_t)last < size ? size - (uint64_t)last : 0;
    else if (last != ABSENT && (uint64_t)last < size)
        end = (uint64_t)last + 1;

    char text[80];
    if (begin < end)
        snprintf(text, sizeof text, "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, begin, end - 1, size);
    else
        snprintf(text, sizeof text, "bytes */%" PRIu64, size);
    usf_http_set_header(response, "Content-Range", text);
    response->status = begin < end ? 206 : 416;
    return begin < end ? (gateway_range){begin, end - begin} : (gateway_range){0};
}
