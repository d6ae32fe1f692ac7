/* Notices calls that hang. No PKCS#11 call can be interrupted, so this takes a thread of its
 * own. */
#include "token/session/session.h"

#include <signal.h>

#define POLL_MS 100
/* A poll that comes this late means that the whole process was stopped, and the token with it. */
#define PAUSED_MS 1000

static struct {
    pthread_mutex_t mutex;
    usf_token *tokens;
    usf_hang_handler *on_hang;
    bool running;
} watch = {PTHREAD_MUTEX_INITIALIZER};

usf_status usf_token_check_calls(const usf_token *token, int64_t now_ms, usf_error *err)
{
    for (int64_t i = -1; i < token->settings.sessions; i++) {
        const usf_session *session = i < 0 ? &token->login_session : &token->sessions[i];
        int64_t due_ms = session->due_ms;
        if (due_ms != 0 && due_ms < now_ms)
            return usf_fail(err, USF_UNAVAILABLE, "token-hangs",
                            "token %s has not answered %s for over %lld ms", token->name,
                            session->function, (long long)session->given_ms);
    }
    return USF_OK;
}

/* After the process was stopped, as by Ctrl-Z, each call gets a whole timeout from `awake_ms`, when
 * it was resumed. */
static bool has_hang(int64_t awake_ms, usf_error *err)
{
    int64_t now_ms = usf_clock_ms();
    for (const usf_token *token = watch.tokens; token; token = token->next_watched)
        if (now_ms - awake_ms > token->settings.timeout_ms &&
            usf_token_check_calls(token, now_ms, err) != USF_OK)
            return true;
    return false;
}

static void *keep_watch(void *unused)
{
    (void)unused;
    int64_t awake_ms = 0;
    for (int64_t polled_ms = usf_clock_ms();; usf_sleep_ms(POLL_MS)) {
        USF_OWNED(usf_lock) *held = usf_lock_take(&watch.mutex);
        if (usf_clock_ms() - polled_ms > PAUSED_MS)
            awake_ms = usf_clock_ms();
        polled_ms = usf_clock_ms();
        usf_error err;
        watch.running = watch.on_hang != NULL;
        if (!watch.running)
            return NULL;
        if (has_hang(awake_ms, &err)) {
            usf_error_hint(&err, "check the token and the link to it, or raise its `timeout`");
            watch.on_hang(&err);
        }
    }
}

/* The thread takes no signal, since a daemon waits for its signals in one place. */
static bool start_thread(void)
{
    sigset_t all;
    sigset_t before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&thread, NULL, keep_watch, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started && pthread_detach(thread) == 0;
}

void usf_token_watch(usf_hang_handler *on_hang)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&watch.mutex);
    watch.on_hang = on_hang;
}

void usf_watch_add(usf_token *token)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&watch.mutex);
    token->next_watched = watch.tokens;
    watch.tokens = token;
    if (watch.on_hang && !watch.running)
        watch.running = start_thread();
}

void usf_watch_remove(usf_token *token)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&watch.mutex);
    usf_token **link = &watch.tokens;
    while (*link && *link != token)
        link = &(*link)->next_watched;
    if (*link)
        *link = token->next_watched;
}
