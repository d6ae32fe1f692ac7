/* URLs that name local files. */
#pragma once

#include "base/memory.h"

/* The decoded path of a file:// URL, for the caller to free; NULL for any other scheme.
 * USF_MALFORMED, "invalid-url". */
usf_status usf_url_file_path(const char *url, char **out, usf_error *err);
