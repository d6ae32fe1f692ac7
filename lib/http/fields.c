#include "http/fields.h"

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"
#define YEAR_S INT64_C(31536000)

/* A number that is too large becomes the largest. */
static bool take_number(const char **text, int64_t *out)
{
    size_t len = strspn(*text, DIGITS);
    *out = len ? strtoll(*text, NULL, 10) : USF_HTTP_UNKNOWN;
    *text += len;
    return len > 0;
}

static bool take(const char **text, const char *word)
{
    bool found = strncasecmp(*text, word, strlen(word)) == 0;
    *text += found ? strlen(word) : 0;
    return found;
}

bool usf_http_content_range(const char *value, usf_http_range *out)
{
    int64_t last = USF_HTTP_UNKNOWN;
    *out = (usf_http_range){USF_HTTP_UNKNOWN, USF_HTTP_UNKNOWN};
    /* Some servers repeat the equals sign of the request. */
    if (!take(&value, "bytes ") && !take(&value, "bytes="))
        return false;
    if (take(&value, "*/"))
        return take_number(&value, &out->total) && !*value;
    if (!take_number(&value, &out->first) || !take(&value, "-") || !take_number(&value, &last) ||
        !take(&value, "/") || last < out->first)
        return false;
    return (take(&value, "*") || (take_number(&value, &out->total) && last < out->total)) &&
           !*value;
}

int64_t usf_http_retry_after_ms(const char *value, usf_time now)
{
    int64_t seconds = 0;
    const char *rest = value;
    if (!take_number(&rest, &seconds) || *rest) {
        usf_time then = curl_getdate(value, NULL);
        seconds = then > now ? then - now : 0;
    }
    return 1000 * (seconds < YEAR_S ? seconds : YEAR_S);
}
