#include "daemon/notify.h"

#include "base/time.h"

#include <systemd/sd-daemon.h>

usf_notifier usf_notifier_make(void)
{
    uint64_t limit_us = 0;
    if (sd_watchdog_enabled(0, &limit_us) <= 0)
        return (usf_notifier){0};
    /* We report four times within the limit, so that three reports may be late or lost. */
    return (usf_notifier){.watchdog_ms = (int64_t)(limit_us / 4000) + 1};
}

int64_t usf_notify_alive(usf_notifier *self, int64_t most_ms)
{
    if (!self->watchdog_ms)
        return most_ms;
    int64_t now_ms = usf_clock_ms();
    if (now_ms >= self->next_watchdog_ms) {
        sd_notify(0, "WATCHDOG=1");
        self->next_watchdog_ms = now_ms + self->watchdog_ms;
    }
    int64_t left_ms = self->next_watchdog_ms - now_ms;
    return left_ms < most_ms ? left_ms : most_ms;
}

void usf_notify_health(usf_notifier *self, const usf_error *health)
{
    static const usf_error ready = {USF_OK, "ready"};
    if (health->status == USF_OK)
        health = &ready;
    if (usf_error_is(&self->told, health->code))
        return;
    const char *first = *self->told.code ? "" : "READY=1\n";
    /* A message holds no line break, so it cannot add an assignment of its own. */
    int sent = health == &ready ? sd_notifyf(0, "%sSTATUS=ready", first)
                                : sd_notifyf(0, "%sSTATUS=not ready: %s: %s", first, health->code,
                                             health->message);
    if (sent >= 0)
        self->told = *health;
}

void usf_notify_stopping(void)
{
    sd_notify(0, "STOPPING=1\nSTATUS=stopping");
}
