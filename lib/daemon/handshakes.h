/* Counts the TLS handshakes that fail, and logs a few of each kind a minute. */
#pragma once

#include "http/handshake.h"

/* The hook for usf_handshakes_observe. */
void usf_handshakes_note(const usf_handshake *failed);
/* Appends the metric. Thread-safe. */
usf_status usf_handshakes_expose(usf_buf *out, usf_error *err);
