/* Opens the server's listening socket. Private to lib/http. */
#pragma once

#include "base/file.h"

/* A non-blocking TCP socket that listens on HOST:PORT or [ADDRESS]:PORT. USF_MALFORMED,
 * "invalid-config"; USF_UNAVAILABLE, "cannot-listen". The caller closes `*out`, also after a
 * failure. */
usf_status usf_listen(const char *address, usf_fd *out, usf_error *err);
