/* A daemon's regular check of its token, which also keeps the sessions from expiring. */
#include "token/session/session.h"

static usf_status check_keys(usf_token *token, usf_error *err)
{
    const usf_key_hooks *hooks = token->key_hooks;
    return hooks ? hooks->check_found(token, err) : USF_OK;
}

/* Takes the sessions in turn, so that none idles long enough to expire. */
static usf_status ping(usf_token *token, bool *wants_reload, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_coldest(token, &session, err));
    USF_TRY(usf_session_ping(session, err));
    if (!atomic_exchange(&token->login_session_in_use, true)) {
        usf_status status = usf_session_ping(&token->login_session, err);
        session->lost |= token->login_session.lost;
        token->login_session_in_use = false;
        USF_TRY(status);
    }
    /* Some modules show a key that was restored only after a reload. */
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
