/* What a process tells systemd. Without $NOTIFY_SOCKET nothing is sent. For one thread only. */
#pragma once

#include "base/error.h"

#include <stdint.h>

typedef struct {
    int64_t watchdog_ms; /* The time between two signs of life, or 0 if none is wanted. */
    int64_t next_watchdog_ms;
    usf_error told; /* The last health that was sent. Its code is empty until READY=1 was. */
} usf_notifier;

usf_notifier usf_notifier_make(void);
/* Sends WATCHDOG=1 if it is due. Returns how soon to call again, which is at most `most_ms`. */
int64_t usf_notify_alive(usf_notifier *self, int64_t most_ms);
/* Sends READY=1 the first time, whatever the health, and STATUS when the health has changed. */
void usf_notify_health(usf_notifier *self, const usf_error *health);
void usf_notify_stopping(void);
