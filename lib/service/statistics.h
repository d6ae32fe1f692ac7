/* What a service adds to its process's status: its keys, its trust, its rounds and its seals. */
#pragma once

#include "service/snapshot.h"

typedef enum {
    USF_ROUND_OPENED,
    USF_ROUND_COMPLETED,
    USF_ROUND_REVOKED,
    USF_ROUND_EXPIRED,
    USF_ROUND_EVENTS,
} usf_round_event;

/* Zeroed, it has counted nothing. Thread-safe, with no lock. */
typedef struct {
    _Atomic int64_t rounds[USF_ROUND_EVENTS];
    /* When the oldest row was committed that no attempt to seal has seen, and the oldest that only
     * failed or unfinished ones have. 0 if there is none. */
    _Atomic int64_t unseen_since_ms;
    _Atomic int64_t unsealed_since_ms;
    _Atomic usf_time sealed;
} usf_vitals;

/* For each entry that was committed. */
void usf_vitals_count(usf_vitals *self, const usf_entry *entry);
/* Before each attempt to seal, and after one that succeeded. For one thread at a time. */
void usf_vitals_begin_seal(usf_vitals *self);
void usf_vitals_end_seal(usf_vitals *self, bool made_checkpoint);

usf_status usf_vitals_describe(const usf_vitals *self, const usf_snapshot *snapshot, json_t *status,
                               usf_error *err);
