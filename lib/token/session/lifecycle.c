/* Opens a token, recovers it after a loss, and closes it. */
#include "token/session/session.h"

/* After a recovery fails, callers get its error for this long instead of trying their own. */
#define RETRY_AFTER_MS 200

int64_t usf_token_deadline_ms(const usf_token *token)
{
    return usf_clock_ms() + token->settings.timeout_ms;
}

/* The caller holds the mutex, and has the module to itself. This ends that exclusive use. */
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

/* The last recovery's error, always as USF_UNAVAILABLE. If a wrong PIN kept its own status, a
 * service's client would take it for a refusal of its own identity. */
static usf_status last_failure(const usf_token *token, usf_error *err)
{
    *err = token->failure;
    err->status = USF_UNAVAILABLE;
    return USF_UNAVAILABLE;
}

usf_status usf_token_recover(usf_token *token, bool reload, int64_t deadline_ms, usf_error *err)
{
    if (token->failure.status != USF_OK && usf_clock_ms() < token->retry_at_ms)
        return last_failure(token, err);
    USF_TRY(usf_module_begin_exclusive(token->module, deadline_ms, err));
    return connect_exclusively(token, reload, err) == USF_OK ? USF_OK : last_failure(token, err);
}

bool usf_token_is_connected(const usf_token *token)
{
    return !token->module->lost && token->generation == token->module->generation;
}

/* A hung call cannot be interrupted, but other threads can fail at once instead of hanging too. */
usf_status usf_token_check_hangs(const usf_token *token, usf_error *err)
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

usf_status usf_token_reload(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    USF_TRY(usf_token_check_hangs(token, err));
    return usf_token_recover(token, true, usf_token_deadline_ms(token), err);
}

usf_status usf_token_health(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    USF_TRY(usf_token_check_hangs(token, err));
    if (token->failure.status != USF_OK)
        return last_failure(token, err);
    if (token->module->lost)
        return usf_fail(err, USF_UNAVAILABLE, "token-unavailable", "token %s was lost",
                        token->name);
    return USF_OK;
}

usf_status usf_token_open(const usf_token_settings *settings, usf_token **out, usf_error *err)
{
    USF_OWNED(usf_token) *token = NULL;
    USF_TRY(usf_token_new(settings, &token, err));
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    USF_TRY(usf_module_begin_exclusive(token->module, usf_token_deadline_ms(token), err));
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
    int64_t deadline_ms = usf_token_deadline_ms(token);
    USF_OWNED(usf_lock) *held = usf_lock_take(&module->mutex);
    while (module->exclusive_since_ms)
        if (!usf_wait_until(&module->changed, &module->mutex, deadline_ms))
            return;
    if (!usf_token_is_connected(token))
        return;
    module->lent++;
    pthread_mutex_unlock(&module->mutex);
    for (int64_t i = 0; i < token->settings.sessions; i++)
        usf_session_close(&token->sessions[i]);
    usf_session_close(&token->login_session);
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
