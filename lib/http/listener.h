#pragma once

#include "base/file.h"

/* A listening TCP socket on HOST:PORT or [ADDRESS]:PORT. */
usf_status usf_listen(const char *address, usf_fd *out, usf_error *err);
