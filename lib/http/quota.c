/* Shares the places in the handler, and the memory for bodies, among callers.
 *
 * A caller may take more of either only within its fair share (base/fair_share.h). A request that
 * gets no place waits in its caller's own queue, and the callers that have such a queue stand in
 * one line. A place that comes free goes to the first caller in that line that is within its share,
 * and that caller then goes to the back. So callers take turns however many requests each has
 * waiting, and one caller's requests keep their order. */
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

struct usf_quota {
    LIST_ENTRY(usf_quota) link;
    TAILQ_ENTRY(usf_quota) turn;
    usf_quotas *all;
    usf_digest name;
    atomic_size_t connections;
    size_t requests;
    size_t bytes;
    TAILQ_HEAD(, waiter) waiters;
};

struct usf_quotas {
    pthread_mutex_t mutex;
    size_t requests_left;
    size_t bytes_left;
    LIST_HEAD(, usf_quota) callers;
    TAILQ_HEAD(, usf_quota) turns; /* The callers that have waiters. */
};

usf_status usf_quotas_new(size_t max_requests, size_t max_body_bytes, usf_quotas **out,
                          usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    **out = (usf_quotas){PTHREAD_MUTEX_INITIALIZER, max_requests, max_body_bytes};
    TAILQ_INIT(&(*out)->turns);
    return USF_OK;
}

void usf_quotas_free(usf_quotas *all)
{
    free(all);
}

usf_quota *usf_quota_join(usf_quotas *all, const usf_digest *name)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    usf_quota *quota = LIST_FIRST(&all->callers);
    while (quota && !usf_digest_equal(&quota->name, name))
        quota = LIST_NEXT(quota, link);
    if (!quota) {
        quota = malloc(sizeof *quota);
        if (!quota)
            return NULL;
        *quota = (usf_quota){.all = all, .name = *name};
        TAILQ_INIT(&quota->waiters);
        LIST_INSERT_HEAD(&all->callers, quota, link);
    }
    quota->connections++;
    return quota;
}

void usf_quota_leave(usf_quota *quota)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&quota->all->mutex);
    if (--quota->connections > 0)
        return;
    LIST_REMOVE(quota, link);
    free(quota);
}

size_t usf_quota_connections(const usf_quota *quota)
{
    return quota->connections;
}

static bool take_place(usf_quota *quota)
{
    if (!usf_within_fair_share(quota->requests, 1, quota->all->requests_left))
        return false;
    quota->requests++;
    quota->all->requests_left--;
    return true;
}

static void stop_waiting(usf_quota *quota, waiter *self)
{
    TAILQ_REMOVE(&quota->waiters, self, link);
    if (TAILQ_EMPTY(&quota->waiters))
        TAILQ_REMOVE(&quota->all->turns, quota, turn);
}

bool usf_quota_begin_request(usf_quota *quota, int64_t timeout_ms)
{
    usf_quotas *all = quota->all;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    /* This jumps no queue. Each place that comes free is offered to the waiting callers first, so
     * one that is still free is beyond their share. */
    if (take_place(quota))
        return true;
    waiter self = {.woken = PTHREAD_COND_INITIALIZER};
    if (TAILQ_EMPTY(&quota->waiters))
        TAILQ_INSERT_TAIL(&all->turns, quota, turn);
    TAILQ_INSERT_TAIL(&quota->waiters, &self, link);
    int64_t deadline_ms = usf_clock_ms() + timeout_ms;
    while (!self.placed && usf_wait_until(&self.woken, &all->mutex, deadline_ms)) {
    }
    if (!self.placed)
        stop_waiting(quota, &self);
    return self.placed;
}

void usf_quota_end_request(usf_quota *quota)
{
    usf_quotas *all = quota->all;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    quota->requests--;
    all->requests_left++;
    usf_quota *next = TAILQ_FIRST(&all->turns);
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

bool usf_quota_take_bytes(usf_quota *quota, size_t count)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&quota->all->mutex);
    if (!usf_within_fair_share(quota->bytes, count, quota->all->bytes_left))
        return false;
    quota->bytes += count;
    quota->all->bytes_left -= count;
    return true;
}

void usf_quota_return_bytes(usf_quota *quota, size_t count)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&quota->all->mutex);
    quota->bytes -= count;
    quota->all->bytes_left += count;
}
