/* Talking to custodians on the controlling terminal, past any redirection and past stdio's buffers.
 * Shares are typed with the echo on, for nobody types 88 characters blind. */
#pragma once

#include "base/file.h"
#include "base/secret.h"

/* "no-terminal". */
usf_status terminal_open(usf_fd *out, usf_error *err);
void terminal_say(usf_fd terminal, const char *format, ...) USF_PRINTF(2, 3);
void terminal_show(usf_fd terminal, const usf_secret *secret);
/* Reads a line, which may be empty. The end of input is "cancelled". */
usf_status terminal_read(usf_fd terminal, usf_secret **out, usf_error *err);
usf_status terminal_await_enter(usf_fd terminal, usf_error *err);
/* From now until it is cleared, a signal that ends the program clears the screen first. */
void terminal_clear_on_signal(usf_fd terminal);
/* Clears the screen, and what has scrolled off it. */
void terminal_clear(usf_fd terminal);
