/* What a client takes from an answer's header, and a proxy's URL. */
#include "http/fields.h"
#include "fuzz.h"
#include "http/url.h"

#include <string.h>

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) copy = {0};
    require(accepted(usf_buf_append(&copy, input, &err)));
    const char *text = usf_buf_text(&copy);

    usf_http_range range;
    if (usf_http_content_range(text, &range)) {
        require(range.first >= 0 || range.total >= 0);
        require(range.total == USF_HTTP_UNKNOWN || range.first < range.total);
    }
    int64_t wait_ms = usf_http_retry_after_ms(text, 1800000000);
    require(wait_ms >= 0 && wait_ms <= INT64_C(31536000000));
    if (usf_url_is_proxy(text))
        require(strncasecmp(text, "http://", strlen("http://")) == 0);
}
