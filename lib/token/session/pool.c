/* Lending sessions, and recovering between loans. No call into the module holds the mutex. */
#include "token/session/session.h"

#include "base/fair_share.h"

#include <string.h>

/* After a recovery fails, callers get its error for this long instead of trying their own. */
#define RETRY_AFTER_MS 200
/* A token that was not used for this long may have let its sessions expire. */
#define IDLE_PING_MS 2000

typedef struct usf_borrower {
    TAILQ_ENTRY(usf_borrower) link;
    pthread_cond_t woken;
    const void *caller;
} usf_borrower;

/* Set for a request, so that no function between the server and the token need pass it on. */
static _Thread_local const void *acting_for;

void usf_token_act_for(const void *caller)
{
    acting_for = caller;
}

static int64_t deadline_of(const usf_token *token)
{
    return usf_clock_ms() + token->settings.timeout_ms;
}

static usf_status connect_exclusively(usf_token *token, bool reload, usf_error *err)
{
    usf_module *module = token->module;
    reload |= module->lost || token->failure.status != USF_OK;
    pthread_mutex_unlock(&module->mutex);
    usf_status status = usf_token_connect(token, reload, err);
    pthread_mutex_lock(&module->mutex);
    module->lost = false;
    token->failure = status == USF_OK ? (usf_error){0} : *err;
    token->retry_at_ms = usf_clock_ms() + RETRY_AFTER_MS;
    usf_module_end_exclusive(module);
    return status;
}

/* Whatever went wrong, to the caller of a running service it is the token that is away. */
static usf_status last_failure(const usf_token *token, usf_error *err)
{
    *err = token->failure;
    err->status = USF_UNAVAILABLE;
    return USF_UNAVAILABLE;
}

static usf_status recover(usf_token *token, bool reload, int64_t deadline_ms, usf_error *err)
{
    if (token->failure.status != USF_OK && usf_clock_ms() < token->retry_at_ms)
        return last_failure(token, err);
    USF_TRY(usf_module_begin_exclusive(token->module, deadline_ms, err));
    return connect_exclusively(token, reload, err) == USF_OK ? USF_OK : last_failure(token, err);
}

static bool is_connected(const usf_token *token)
{
    return !token->module->lost && token->generation == token->module->generation;
}

/* A call cannot be interrupted, but no more threads need follow it in. */
static usf_status check_nothing_hangs(const usf_token *token, usf_error *err)
{
    int64_t now_ms = usf_clock_ms();
    int64_t alone_since_ms = token->module->exclusive_since_ms;
    USF_TRY(usf_token_check_calls(token, now_ms, err));
    if (alone_since_ms != 0 && alone_since_ms < now_ms - token->settings.timeout_ms)
        return usf_fail(err, USF_UNAVAILABLE, "token-hangs",
                        "token %s has not answered a call for over %lld ms", token->name,
                        (long long)token->settings.timeout_ms);
    return USF_OK;
}

static bool may_have_session(const usf_token *token, const void *caller)
{
    size_t held = 0;
    for (int64_t i = 0; caller && i < token->settings.sessions; i++)
        held += token->sessions[i].caller == caller;
    return usf_is_fair(held, 1, token->idle_count);
}

/* Only one is woken, and it wakes the next. A running thread may still come first, which spares a
 * switch of threads for each loan. */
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
        USF_TRY(check_nothing_hangs(token, err));
        bool open = !module->exclusive_since_ms;
        if (open && !is_connected(token))
            USF_TRY(recover(token, false, deadline_ms, err));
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
    WARMEST,
    COLDEST,
    ALONE,
} loan;

static usf_status lend_to(usf_token *token, usf_borrower *self, loan kind, usf_session **out,
                          usf_error *err)
{
    usf_module *module = token->module;
    int64_t deadline_ms = deadline_of(token);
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

/* A daemon's upkeep keeps its sessions alive. A command's expire while it waits for people or for
 * the network, so after a pause a session has to answer before it is lent. */
static usf_status borrow_alive(usf_token *token, loan kind, usf_session **out, usf_error *err)
{
    if (usf_clock_ms() - token->last_used_ms > IDLE_PING_MS) {
        USF_OWNED(usf_session) *session = NULL;
        /* Either may find the token lost, and the next loan then recovers it. */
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

void usf_session_return(usf_session *session)
{
    if (!session)
        return;
    if (session->spoilt && !session->lost)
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

usf_status usf_token_reload(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    USF_TRY(check_nothing_hangs(token, err));
    return recover(token, true, deadline_of(token), err);
}

void usf_token_shrink_pool(usf_token *token, int64_t count)
{
    /* The watch reads the count too. */
    usf_watch_remove(token);
    for (int64_t i = 0; i < token->settings.sessions; i++) {
        usf_session_close(&token->sessions[i]);
        token->idle[i] = &token->sessions[i];
    }
    token->settings.sessions = count;
    token->idle_count = (size_t)count;
    usf_watch_add(token);
}

usf_status usf_token_health(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    USF_TRY(check_nothing_hangs(token, err));
    if (token->failure.status != USF_OK)
        return last_failure(token, err);
    if (token->module->lost)
        return usf_fail(err, USF_UNAVAILABLE, "token-unavailable", "token %s was lost",
                        token->name);
    return USF_OK;
}

static usf_status check_keys(usf_token *token, usf_error *err)
{
    const usf_key_hooks *hooks = token->key_hooks;
    return hooks ? hooks->check_found(token, err) : USF_OK;
}

/* Takes the sessions in turn, so that none idles long enough to expire. */
static usf_status ping(usf_token *token, bool *wants_reload, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(borrow(token, COLDEST, &session, err));
    USF_TRY(usf_session_ping(session, err));
    if (!atomic_exchange(&token->anchor_in_use, true)) {
        usf_status status = usf_session_ping(&token->anchor, err);
        session->lost |= token->anchor.lost;
        token->anchor_in_use = false;
        USF_TRY(status);
    }
    /* A reload is also the only way to see a missing key come back. */
    usf_error missing;
    *wants_reload = check_keys(token, &missing) != USF_OK ||
                    token->module->destroyed_objects >= token->settings.reload_after;
    return USF_OK;
}

usf_status usf_token_maintain(usf_token *token, usf_error *err)
{
    bool wants_reload = false;
    /* If the first ping is what finds the token lost, the second recovers it. */
    if (ping(token, &wants_reload, err) != USF_OK)
        USF_TRY(usf_error_is(err, "token-unavailable") ? ping(token, &wants_reload, err)
                                                       : usf_failure(err));
    if (!wants_reload)
        return USF_OK;
    USF_TRY(usf_token_reload(token, err));
    return check_keys(token, err);
}

usf_status usf_token_open(const usf_token_settings *settings, usf_token **out, usf_error *err)
{
    USF_OWNED(usf_token) *token = NULL;
    USF_TRY(usf_token_new(settings, &token, err));
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    USF_TRY(usf_module_begin_exclusive(token->module, deadline_of(token), err));
    USF_TRY(connect_exclusively(token, false, err));
    *out = USF_TAKE(token);
    return USF_OK;
}

usf_status usf_token_open_configured(usf_node section, usf_token **out, usf_error *err)
{
    usf_token_settings settings;
    USF_TRY(usf_token_settings_read(section, &settings, err));
    return usf_token_open(&settings, out, err);
}

/* Closes only this token's sessions: another user of the module may share its login. */
static void close_sessions(usf_token *token)
{
    usf_module *module = token->module;
    int64_t deadline_ms = deadline_of(token);
    USF_OWNED(usf_lock) *held = usf_lock_take(&module->mutex);
    while (module->exclusive_since_ms)
        if (!usf_wait_until(&module->changed, &module->mutex, deadline_ms))
            return;
    if (!is_connected(token))
        return;
    module->lent++;
    pthread_mutex_unlock(&module->mutex);
    for (int64_t i = 0; i < token->settings.sessions; i++)
        usf_session_close(&token->sessions[i]);
    usf_session_close(&token->anchor);
    pthread_mutex_lock(&module->mutex);
    module->lent--;
    pthread_cond_broadcast(&module->changed);
}

void usf_token_close(usf_token *token)
{
    if (!token)
        return;
    close_sessions(token);
    usf_token_free(token);
}
