/* Lends the token's sessions to threads.
 *
 * A thread gets a session once the token is connected, no thread has the module to itself, and its
 * caller is within its fair share (base/fair_share.h). Until then it waits in a queue, for the
 * token's `timeout` at most. A borrower that finds the token lost recovers it, for all the others
 * too. The module's mutex guards the pool, and is never held during a call into the module. */
#include "token/session/session.h"

#include "base/fair_share.h"

#include <string.h>

/* A token that was not used for this long may have let its sessions expire. */
#define IDLE_PING_MS 2000

typedef struct usf_borrower {
    TAILQ_ENTRY(usf_borrower) link;
    pthread_cond_t woken;
    const void *caller;
} usf_borrower;

/* The caller whose request this thread serves. It is thread-local so that no function between the
 * server and the token need pass it on. */
static _Thread_local const void *acting_for;

void usf_token_act_for(const void *caller)
{
    acting_for = caller;
}

static bool may_have_session(const usf_token *token, const void *caller)
{
    size_t held = 0;
    for (int64_t i = 0; caller && i < token->settings.sessions; i++)
        held += token->sessions[i].caller == caller;
    return usf_within_fair_share(held, 1, token->idle_count);
}

/* Wakes the first waiting thread whose caller may have a session. That thread wakes the next one as
 * it leaves the queue. A running thread may still take the session first, which saves a context
 * switch for each loan. */
static void wake_a_borrower(const usf_token *token)
{
    usf_borrower *next = TAILQ_FIRST(&token->borrowers);
    while (next && !may_have_session(token, next->caller))
        next = TAILQ_NEXT(next, link);
    if (next)
        pthread_cond_signal(&next->woken);
}

static usf_status await_idle_session(usf_token *token, usf_borrower *self, int64_t deadline_ms,
                                     usf_error *err)
{
    usf_module *module = token->module;
    for (;;) {
        USF_TRY(usf_token_check_hangs(token, err));
        bool open = !module->exclusive_since_ms;
        if (open && !usf_token_is_connected(token))
            USF_TRY(usf_token_recover(token, false, deadline_ms, err));
        else if (open && may_have_session(token, self->caller))
            return USF_OK;
        else if (!usf_wait_until(open ? &self->woken : &module->changed, &module->mutex,
                                 deadline_ms))
            return usf_fail(err, USF_UNAVAILABLE, "token-busy",
                            "token %s had no free session for %lld ms", token->name,
                            (long long)token->settings.timeout_ms);
    }
}

typedef enum {
    WARMEST, /* The session that was returned last. */
    COLDEST, /* The one that has been idle longest. */
    ALONE,   /* The warmest, with no other session out. */
} loan;

static usf_status lend_to(usf_token *token, usf_borrower *self, loan kind, usf_session **out,
                          usf_error *err)
{
    usf_module *module = token->module;
    int64_t deadline_ms = usf_token_deadline_ms(token);
    USF_TRY(await_idle_session(token, self, deadline_ms, err));
    if (kind == ALONE)
        USF_TRY(usf_module_begin_exclusive(module, deadline_ms, err));
    token->idle_count--;
    *out = token->idle[kind == COLDEST ? 0 : token->idle_count];
    if (kind == COLDEST)
        memmove(token->idle, token->idle + 1, token->idle_count * sizeof *token->idle);
    (*out)->alone = kind == ALONE;
    (*out)->caller = self->caller;
    module->lent++;
    return USF_OK;
}

static usf_status lend(usf_token *token, loan kind, usf_session **out, usf_error *err)
{
    usf_borrower self = {.woken = PTHREAD_COND_INITIALIZER, .caller = acting_for};
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    TAILQ_INSERT_TAIL(&token->borrowers, &self, link);
    usf_status status = lend_to(token, &self, kind, out, err);
    TAILQ_REMOVE(&token->borrowers, &self, link);
    wake_a_borrower(token);
    return status;
}

static usf_status borrow(usf_token *token, loan kind, usf_session **out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(lend(token, kind, &session, err));
    if (session->handle == CK_INVALID_HANDLE)
        USF_TRY(usf_session_open(session, err));
    *out = USF_TAKE(session);
    return USF_OK;
}

/* A daemon keeps its sessions alive with usf_token_maintain. A command does not, so its sessions
 * may expire while it waits for a person or for the network. After such a pause, a session is
 * pinged first. */
static usf_status borrow_alive(usf_token *token, loan kind, usf_session **out, usf_error *err)
{
    if (usf_clock_ms() - token->last_used_ms > IDLE_PING_MS) {
        USF_OWNED(usf_session) *session = NULL;
        /* If the loan or the ping finds the token lost, the loan below recovers it. */
        if (borrow(token, WARMEST, &session, err) == USF_OK)
            (void)usf_session_ping(session, err);
        else if (!usf_error_is(err, "token-unavailable"))
            return usf_failure(err);
    }
    return borrow(token, kind, out, err);
}

usf_status usf_token_borrow(usf_token *token, usf_session **out, usf_error *err)
{
    return borrow_alive(token, WARMEST, out, err);
}

usf_status usf_token_borrow_alone(usf_token *token, usf_session **out, usf_error *err)
{
    return borrow_alive(token, ALONE, out, err);
}

usf_status usf_token_borrow_coldest(usf_token *token, usf_session **out, usf_error *err)
{
    return borrow(token, COLDEST, out, err);
}

void usf_session_return(usf_session *session)
{
    if (!session)
        return;
    if (session->must_close && !session->lost)
        usf_session_close(session);
    usf_token *token = session->token;
    usf_module *module = token->module;
    USF_OWNED(usf_lock) *held = usf_lock_take(&module->mutex);
    token->last_used_ms = usf_clock_ms();
    module->lost |= session->lost;
    module->lent--;
    token->idle[token->idle_count++] = session;
    if (session->alone)
        module->exclusive_since_ms = 0;
    session->caller = NULL;
    wake_a_borrower(token);
    pthread_cond_broadcast(&module->changed);
}

void usf_token_shrink_pool(usf_token *token, int64_t count)
{
    /* The watching thread reads the number of sessions, so keep it away meanwhile. */
    usf_watch_remove(token);
    for (int64_t i = 0; i < token->settings.sessions; i++) {
        usf_session_close(&token->sessions[i]);
        token->idle[i] = &token->sessions[i];
    }
    token->settings.sessions = count;
    token->idle_count = (size_t)count;
    usf_watch_add(token);
}
