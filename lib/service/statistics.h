/* What a service counts for its status document and its metrics: how many rounds it has opened and
 * ended since it started, and how long its oldest audit row has waited for a checkpoint. */
#pragma once

#include "ledger/entry.h"

#include <stdatomic.h>

typedef enum {
    USF_ROUND_OPENED,
    USF_ROUND_COMPLETED,
    USF_ROUND_REVOKED,
    USF_ROUND_EXPIRED,
    USF_ROUND_EVENTS,
} usf_round_event;

/* A zeroed one has counted nothing. Thread-safe, with no lock. */
typedef struct {
    _Atomic int64_t rounds[USF_ROUND_EVENTS];
    /* Rows are committed while a seal is under way, so two clocks are needed. Each is the time of
     * a commit, or 0 if there is no such row. */
    _Atomic int64_t unseen_since_ms; /* The first row since the last attempt to seal began. */
    _Atomic int64_t
        unsealed_since_ms;   /* The first row that an attempt took on, and has not sealed. */
    _Atomic usf_time sealed; /* When the last checkpoint was made. */
} usf_statistics;

/* Call it for each entry that was committed. */
void usf_statistics_count(usf_statistics *self, const usf_entry *entry);
/* Call these before each attempt to seal, and after one that succeeded, from one thread. */
void usf_statistics_begin_seal(usf_statistics *self);
void usf_statistics_end_seal(usf_statistics *self, bool made_checkpoint);

/* Sets the members `rounds` and `checkpoint` of the status document. */
usf_status usf_statistics_describe(const usf_statistics *self, json_t *status, usf_error *err);
