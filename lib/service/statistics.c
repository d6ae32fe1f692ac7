#include "service/statistics.h"

#include <string.h>

void usf_statistics_count(usf_statistics *self, const usf_entry *entry)
{
    int64_t none = 0;
    if (entry->events.count && !self->unseen_since_ms)
        atomic_compare_exchange_strong(&self->unseen_since_ms, &none, usf_clock_ms());
    if (entry->openings.count)
        self->rounds[USF_ROUND_OPENED] += (int64_t)entry->openings.count;
    if (entry->ending && strcmp(entry->ending, "completed") == 0)
        self->rounds[USF_ROUND_COMPLETED]++;
    for (size_t i = 0; i < entry->events.count; i++) {
        const usf_event *event = &entry->events.items[i];
        if (!event->has_round)
            continue;
        if (usf_name_is(&event->step, "revoke-round"))
            self->rounds[USF_ROUND_REVOKED]++;
        else if (usf_name_is(&event->step, "close-round") && strcmp(event->detail, "expired") == 0)
            self->rounds[USF_ROUND_EXPIRED]++;
    }
}

void usf_statistics_begin_seal(usf_statistics *self)
{
    int64_t since_ms = atomic_exchange(&self->unseen_since_ms, 0);
    if (!self->unsealed_since_ms)
        self->unsealed_since_ms = since_ms;
}

void usf_statistics_end_seal(usf_statistics *self, bool made_checkpoint)
{
    self->unsealed_since_ms = 0;
    if (made_checkpoint)
        self->sealed = usf_time_now();
}

usf_status usf_statistics_describe(const usf_statistics *self, json_t *status, usf_error *err)
{
    static const char *const events[] = {"opened", "completed", "revoked", "expired"};
    USF_TRY(usf_json_set(status, "rounds", json_array(), err));
    for (usf_round_event i = 0; i < USF_ROUND_EVENTS; i++)
        USF_TRY(usf_json_push(
            json_object_get(status, "rounds"),
            json_pack("{ss sI}", "event", events[i], "count", (json_int_t)self->rounds[i]), err));
    int64_t since_ms = self->unsealed_since_ms;
    if (!since_ms)
        since_ms = self->unseen_since_ms;
    json_int_t lag_s = since_ms ? (usf_clock_ms() - since_ms) / 1000 : 0;
    return usf_json_set(
        status, "checkpoint",
        json_pack("{ss sI}", "time", usf_time_format(self->sealed).text, "lag_seconds", lag_s),
        err);
}
