#include "http/quota.h"

#include "base/fair_share.h"
#include "base/time.h"

#include <stdatomic.h>
#include <sys/queue.h>

typedef struct waiter {
    TAILQ_ENTRY(waiter) link;
    pthread_cond_t woken;
    bool placed;
} waiter;

struct usf_share {
    LIST_ENTRY(usf_share) link;
    TAILQ_ENTRY(usf_share) turn;
    usf_shares *all;
    usf_digest name;
    atomic_size_t connections;
    size_t requests;
    size_t bytes;
    TAILQ_HEAD(, waiter) waiters;
};

struct usf_shares {
    pthread_mutex_t mutex;
    size_t requests_left;
    size_t bytes_left;
    LIST_HEAD(, usf_share) callers;
    TAILQ_HEAD(, usf_share) turns; /* The callers that have waiters. */
};

usf_status usf_shares_new(size_t max_requests, size_t max_body_bytes, usf_shares **out,
                          usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    **out = (usf_shares){PTHREAD_MUTEX_INITIALIZER, max_requests, max_body_bytes};
    TAILQ_INIT(&(*out)->turns);
    return USF_OK;
}

void usf_shares_free(usf_shares *all)
{
    free(all);
}

usf_share *usf_share_join(usf_shares *all, const usf_digest *name)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    usf_share *share = LIST_FIRST(&all->callers);
    while (share && !usf_digest_equal(&share->name, name))
        share = LIST_NEXT(share, link);
    if (!share) {
        share = malloc(sizeof *share);
        if (!share)
            return NULL;
        *share = (usf_share){.all = all, .name = *name};
        TAILQ_INIT(&share->waiters);
        LIST_INSERT_HEAD(&all->callers, share, link);
    }
    share->connections++;
    return share;
}

void usf_share_leave(usf_share *share)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&share->all->mutex);
    if (--share->connections > 0)
        return;
    LIST_REMOVE(share, link);
    free(share);
}

size_t usf_share_connections(const usf_share *share)
{
    return share->connections;
}

static bool take_place(usf_share *share)
{
    if (!usf_is_fair(share->requests, 1, share->all->requests_left))
        return false;
    share->requests++;
    share->all->requests_left--;
    return true;
}

static void stop_waiting(usf_share *share, waiter *self)
{
    TAILQ_REMOVE(&share->waiters, self, link);
    if (TAILQ_EMPTY(&share->waiters))
        TAILQ_REMOVE(&share->all->turns, share, turn);
}

bool usf_share_begin_request(usf_share *share, int64_t timeout_ms)
{
    usf_shares *all = share->all;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    /* This jumps no queue: whoever waits could not have had the place. */
    if (take_place(share))
        return true;
    waiter self = {.woken = PTHREAD_COND_INITIALIZER};
    if (TAILQ_EMPTY(&share->waiters))
        TAILQ_INSERT_TAIL(&all->turns, share, turn);
    TAILQ_INSERT_TAIL(&share->waiters, &self, link);
    int64_t deadline_ms = usf_clock_ms() + timeout_ms;
    while (!self.placed && usf_wait_until(&self.woken, &all->mutex, deadline_ms)) {
    }
    if (!self.placed)
        stop_waiting(share, &self);
    return self.placed;
}

void usf_share_end_request(usf_share *share)
{
    usf_shares *all = share->all;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    share->requests--;
    all->requests_left++;
    usf_share *next = TAILQ_FIRST(&all->turns);
    while (next && !take_place(next))
        next = TAILQ_NEXT(next, turn);
    if (!next)
        return;
    TAILQ_REMOVE(&all->turns, next, turn);
    TAILQ_INSERT_TAIL(&all->turns, next, turn);
    waiter *first = TAILQ_FIRST(&next->waiters);
    stop_waiting(next, first);
    first->placed = true;
    pthread_cond_signal(&first->woken);
}

bool usf_share_take_bytes(usf_share *share, size_t count)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&share->all->mutex);
    if (!usf_is_fair(share->bytes, count, share->all->bytes_left))
        return false;
    share->bytes += count;
    share->all->bytes_left -= count;
    return true;
}

void usf_share_return_bytes(usf_share *share, size_t count)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&share->all->mutex);
    share->bytes -= count;
    share->all->bytes_left += count;
}
