/* Checks a connection string before it is used, so that no password is in a configuration, and
 * nothing goes to another machine without verified TLS. */
#pragma once

#include "base/error.h"

/* USF_MALFORMED unless the string parses, holds no password, and has sslmode=verify-full if it can
 * lead anywhere but to a Unix socket or to loopback. What it leaves out is taken from the
 * environment, as libpq takes it. The error never quotes the string. Thread-safe. */
usf_status usf_conninfo_check(const char *conninfo, usf_error *err);
