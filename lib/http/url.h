/* URLs that name local files and proxies. */
#pragma once

#include "base/memory.h"

/* The decoded path of a file:// URL, for the caller to free; NULL for any other scheme.
 * USF_MALFORMED, "invalid-url". */
usf_status usf_url_file_path(const char *url, char **out, usf_error *err);

/* Whether it is http://[USER:PASSWORD@]HOST[:PORT]. libcurl would quote any other in an error,
 * password and all. */
bool usf_url_is_proxy(const char *url);
