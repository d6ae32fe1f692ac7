#include "ledger/entry.h"

#include "base/text.h"

static void merge_text(char *out, size_t size, const char *text)
{
    if (text) {
        usf_text_copy(out, size, text);
        usf_text_sanitize(out);
    }
}

void usf_event_merge(usf_event *event, const usf_note *note)
{
    merge_text(event->step.text, sizeof event->step.text, note->step);
    merge_text(event->vin.text, sizeof event->vin.text, note->vin);
    merge_text(event->key.text, sizeof event->key.text, note->key);
    merge_text(event->outcome, sizeof event->outcome, note->outcome);
    merge_text(event->detail, sizeof event->detail, note->detail);
    if (note->round) {
        event->has_round = true;
        event->round = *note->round;
    }
    if (note->digest) {
        event->has_digest = true;
        event->digest = *note->digest;
    }
}

usf_status usf_entry_note(usf_entry *entry, const usf_note *note, usf_error *err)
{
    usf_event event = {.outcome = "ok"};
    usf_event_merge(&event, note);
    return usf_list_push(&entry->events, event, err);
}

void usf_entry_cleanup(usf_entry *entry)
{
    usf_conn_cleanup(&entry->txn);
    for (size_t i = 0; i < entry->openings.count; i++)
        usf_buf_cleanup(&entry->openings.items[i].ecus);
    for (size_t i = 0; i < entry->steps.count; i++) {
        usf_buf_cleanup(&entry->steps.items[i].facts);
        usf_buf_cleanup(&entry->steps.items[i].answer);
    }
    free(entry->events.items);
    free(entry->openings.items);
    free(entry->steps.items);
    *entry = (usf_entry){.actor = entry->actor, .trust = entry->trust};
}
