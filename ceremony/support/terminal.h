/* Talks to people on the controlling terminal, whatever is redirected. It bypasses stdio, whose
 * buffers would keep copies of a share. Typing is echoed, since nobody types a share's 88
 * characters blind. */
#pragma once

#include "base/file.h"
#include "base/secret.h"

/* The caller closes `out`. USF_MALFORMED, "no-terminal". */
usf_status terminal_open(usf_fd *out, usf_error *err);
void terminal_say(usf_fd terminal, const char *format, ...) USF_PRINTF(2, 3);
void terminal_show(usf_fd terminal, const usf_secret *secret);
/* Reads a line, which may be empty, without its line feed. What does not fit in a secret is
 * dropped. USF_REJECTED, "cancelled", at the end of input. */
usf_status terminal_read(usf_fd terminal, usf_secret **out, usf_error *err);
usf_status terminal_await_enter(usf_fd terminal, usf_error *err);
/* Call it before a share is shown or typed. Until terminal_clear, SIGINT, SIGQUIT and SIGTERM clear
 * the screen before they end the program. */
void terminal_clear_on_signal(usf_fd terminal);
/* Clears the screen, and what has scrolled off it. */
void terminal_clear(usf_fd terminal);
