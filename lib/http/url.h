/* Checks and takes apart the URLs that a configuration gives for local files and for proxies. */
#pragma once

#include "base/memory.h"

/* The decoded path of a file:// URL, for the caller to free; NULL for any other scheme.
 * USF_MALFORMED, "invalid-url". */
usf_status usf_url_file_path(const char *url, char **out, usf_error *err);

/* Whether the URL is http://[USER:PASSWORD@]HOST[:PORT]. Check this before libcurl sees it, since
 * libcurl quotes a bad URL in its error, with the password. */
bool usf_url_is_proxy(const char *url);
