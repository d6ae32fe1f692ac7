#include "http/url.h"

#include <curl/curl.h>
#include <string.h>

USF_DEFINE_OWNED(CURLU, curl_url_cleanup)

usf_status usf_url_file_path(const char *url, char **out, usf_error *err)
{
    *out = NULL;
    if (strncasecmp(url, "file:", 5) != 0)
        return USF_OK;
    USF_OWNED(CURLU) *parsed = curl_url();
    if (!parsed)
        return usf_fail_memory(err);
    char *path = NULL;
    CURLUcode code = curl_url_set(parsed, CURLUPART_URL, url, CURLU_ALLOW_SPACE);
    if (code == CURLUE_OK)
        code = curl_url_get(parsed, CURLUPART_PATH, &path, CURLU_URLDECODE);
    if (code != CURLUE_OK)
        return usf_fail(err, USF_MALFORMED, "invalid-url", "%s: %s", url, curl_url_strerror(code));
    usf_status status = usf_strdup(path, out, err);
    curl_free(path);
    return status;
}

bool usf_url_is_proxy(const char *url)
{
    static const char scheme[] = "http://";
    if (strncasecmp(url, scheme, strlen(scheme)) != 0)
        return false;
    /* An unescaped '/', '?' or '#' in a password ends the authority early, so the user's name would
     * be taken for the host. */
    const char *rest = strpbrk(url + strlen(scheme), "/?#");
    USF_OWNED(CURLU) *parsed = curl_url();
    return (!rest || strcmp(rest, "/") == 0) && parsed &&
           curl_url_set(parsed, CURLUPART_URL, url, 0) == CURLUE_OK;
}
