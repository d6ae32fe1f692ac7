/* Gets finished lines to standard error. Private to lib/base/log.c. Thread-safe. */
#pragma once

#include "base/bytes.h"

/* Unless `must_keep`, the line is dropped if too many are waiting. */
void usf_log_output(usf_view line, bool must_keep);

/* Starts the thread that writes queued lines. Whenever it has emptied the queue after lines were
 * dropped, it calls `report_dropped`, which may log. */
usf_status usf_log_output_start(void (*report_dropped)(int64_t count), usf_error *err);
