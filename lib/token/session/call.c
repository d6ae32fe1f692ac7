/* Calling the module: timing each call, and what its result means for the session and the token. */
#include "token/session/session.h"

#include <openssl/err.h>

/* A slow call may take this many times the token's `timeout`. */
#define SLOW_FACTOR 60

void usf_p11_begin(usf_session *session, const char *function)
{
    const usf_token *token = session->token;
    int64_t given_ms = session->timeout_class == USF_TIMEOUT_STARTING ? token->starting_ms
                       : session->timeout_class == USF_TIMEOUT_SLOW
                           ? token->settings.timeout_ms * SLOW_FACTOR
                           : token->settings.timeout_ms;
    session->timeout_class = USF_TIMEOUT_USUAL;
    atomic_store_explicit(&session->given_ms, given_ms, memory_order_relaxed);
    atomic_store_explicit(&session->function, function, memory_order_relaxed);
    atomic_store_explicit(&session->due_ms, usf_clock_ms() + given_ms, memory_order_release);
}

CK_RV usf_p11_end(usf_session *session, CK_RV result)
{
    atomic_store_explicit(&session->due_ms, 0, memory_order_relaxed);
    /* A module may share our OpenSSL, and its errors would be taken for a TLS connection's. */
    if (result != CKR_OK)
        ERR_clear_error();
    return result;
}

usf_status usf_p11_check(usf_session *session, const char *function, CK_RV result, usf_error *err)
{
    if (result == CKR_OK)
        return USF_OK;
    usf_blame blamed = usf_result_blame(result);
    session->must_close = true;
    session->lost |= blamed == USF_BLAME_LOSS || blamed == USF_BLAME_UNCLEAR;
    bool passing = blamed != USF_BLAME_REQUEST && blamed != USF_BLAME_INPUT;
    return usf_fail(err, passing ? USF_UNAVAILABLE : USF_INTERNAL,
                    passing ? "token-unavailable" : "token-refused", "token %s: %s: %s",
                    session->token->name, function, usf_result_name(result).text);
}

usf_status usf_p11_check_input(usf_session *session, const char *function, CK_RV result,
                               const char *code, usf_error *err)
{
    if (result == CKR_OK)
        return USF_OK;
    usf_blame blamed = usf_result_blame(result);
    /* A ping tells bad input from a lost token. Without it, any caller could make us reload the
     * module by sending bad input. */
    if (blamed == USF_BLAME_UNCLEAR)
        USF_TRY(usf_session_ping(session, err));
    else if (blamed != USF_BLAME_INPUT)
        return usf_p11_check(session, function, result, err);
    session->must_close = true;
    return usf_fail(err, USF_REJECTED, code, "it is damaged, or was made for another key (%s: %s)",
                    function, usf_result_name(result).text);
}

/* Always read-write, since some HSMs have no other kind. */
usf_status usf_session_open(usf_session *session, usf_error *err)
{
    CK_SESSION_HANDLE handle = CK_INVALID_HANDLE;
    session->must_close = session->lost = false;
    CK_RV result = usf_p11_module_raw(session, C_OpenSession, session->token->slot,
                                      CKF_SERIAL_SESSION | CKF_RW_SESSION, NULL, NULL, &handle);
    if (usf_p11_check(session, "C_OpenSession", result, err) != USF_OK)
        return result == CKR_SESSION_COUNT ? usf_hint(err, "lower the token's `sessions`")
                                           : usf_failure(err);
    session->handle = handle;
    return USF_OK;
}

void usf_session_close(usf_session *session)
{
    if (session->handle != CK_INVALID_HANDLE)
        usf_p11_raw(session, C_CloseSession);
    session->handle = CK_INVALID_HANDLE;
}

usf_status usf_session_ping(usf_session *session, usf_error *err)
{
    CK_FLAGS flags = session->token->info.flags;
    CK_SESSION_INFO info;
    USF_TRY(usf_p11(session, err, C_GetSessionInfo, &info));
    if (session->token->logged_in && info.state != CKS_RW_USER_FUNCTIONS)
        return usf_p11_check(session, "C_GetSessionInfo", CKR_USER_NOT_LOGGED_IN, err);
    /* A module can answer the above from memory. This has to reach the device. */
    uint8_t noise[8];
    return flags & CKF_RNG ? usf_p11(session, err, C_GenerateRandom, noise, sizeof noise) : USF_OK;
}
