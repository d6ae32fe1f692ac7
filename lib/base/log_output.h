/* Gets finished lines to standard error. Private to lib/base/log.c. Thread-safe. */
#pragma once

#include "base/bytes.h"

/* Unless `must_keep`, the line is dropped if too many are waiting. */
void usf_log_output(usf_view line, bool must_keep);
