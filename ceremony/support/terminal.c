#include "support/terminal.h"

#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static const char clear_all[] = "\033[H\033[2J\033[3J";
/* The terminal on which a share may be showing, or -1. */
static volatile sig_atomic_t exposed = -1;

usf_status terminal_open(usf_fd *out, usf_error *err)
{
    *out = open("/dev/tty", O_RDWR | O_CLOEXEC);
    if (*out < 0)
        return usf_fail(err, USF_MALFORMED, "no-terminal", "there is no terminal");
    return USF_OK;
}

void terminal_say(usf_fd terminal, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vdprintf(terminal, format, args);
    va_end(args);
}

/* A failure is ignored: if the terminal has gone, the read that follows reports it. */
void terminal_show(usf_fd terminal, const usf_secret *secret)
{
    usf_error ignored;
    (void)usf_fd_write(terminal, (usf_view){secret->bytes, secret->len}, &ignored);
}

usf_status terminal_read(usf_fd terminal, usf_secret **out, usf_error *err)
{
    USF_OWNED(usf_secret) *line = NULL;
    USF_TRY(usf_secret_new(&line, err));
    for (;;) {
        uint8_t *next = &line->bytes[line->len];
        size_t got = 0;
        USF_TRY(usf_fd_read(terminal, next, 1, &got, err));
        if (got == 0)
            return usf_fail(err, USF_REJECTED, "cancelled", "cancelled: the input ended");
        if (*next == '\n') {
            *next = 0;
            *out = USF_TAKE(line);
            return USF_OK;
        }
        line->len += line->len < sizeof line->bytes - 1;
    }
}

usf_status terminal_await_enter(usf_fd terminal, usf_error *err)
{
    USF_OWNED(usf_secret) *line = NULL;
    return terminal_read(terminal, &line, err);
}

static void clear_and_end(int signal_number)
{
    ssize_t written = exposed >= 0 ? write(exposed, clear_all, sizeof clear_all - 1) : 0;
    (void)written;
    raise(signal_number);
}

void terminal_clear_on_signal(usf_fd terminal)
{
    static const int endings[] = {SIGINT, SIGQUIT, SIGTERM};
    const struct sigaction once = {.sa_handler = clear_and_end, .sa_flags = (int)SA_RESETHAND};
    exposed = terminal;
    for (size_t i = 0; i < USF_COUNT(endings); i++)
        sigaction(endings[i], &once, NULL);
}

void terminal_clear(usf_fd terminal)
{
    terminal_say(terminal, "%s", clear_all);
    exposed = -1;
}
