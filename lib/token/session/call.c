/* What each PKCS#11 result means for the caller, the session and the token. */
#include "token/session/session.h"

#include <openssl/err.h>
#include <stdio.h>

typedef enum {
    OURS,      /* We asked for something that this token does not do. */
    INPUT,     /* The bytes that were passed in. */
    TRANSIENT, /* Another session, or a later try, may work. */
    GONE,
    VAGUE, /* Modules say this both of bad input and of a lost device. */
} blame;

#define RESULT(name, blamed)                                                                       \
    {                                                                                              \
        name, #name, blamed                                                                        \
    }
static const struct meaning {
    CK_RV result;
    const char *name;
    blame blamed;
} meanings[] = {
    RESULT(CKR_GENERAL_ERROR, VAGUE),
    RESULT(CKR_FUNCTION_FAILED, VAGUE),
    RESULT(CKR_DEVICE_ERROR, GONE),
    RESULT(CKR_DEVICE_REMOVED, GONE),
    RESULT(CKR_TOKEN_NOT_PRESENT, GONE),
    RESULT(CKR_TOKEN_NOT_RECOGNIZED, GONE),
    RESULT(CKR_SLOT_ID_INVALID, GONE),
    RESULT(CKR_SESSION_CLOSED, GONE),
    RESULT(CKR_SESSION_HANDLE_INVALID, GONE),
    RESULT(CKR_USER_NOT_LOGGED_IN, GONE),
    RESULT(CKR_CRYPTOKI_NOT_INITIALIZED, GONE),
    RESULT(CKR_OBJECT_HANDLE_INVALID, GONE),
    RESULT(CKR_KEY_HANDLE_INVALID, GONE),
    RESULT(CKR_WRAPPING_KEY_HANDLE_INVALID, GONE),
    RESULT(CKR_UNWRAPPING_KEY_HANDLE_INVALID, GONE),
    RESULT(CKR_HOST_MEMORY, TRANSIENT),
    RESULT(CKR_DEVICE_MEMORY, TRANSIENT),
    RESULT(CKR_SESSION_COUNT, TRANSIENT),
    RESULT(CKR_OPERATION_ACTIVE, TRANSIENT),
    RESULT(CKR_FUNCTION_CANCELED, TRANSIENT),
    RESULT(CKR_DATA_INVALID, INPUT),
    RESULT(CKR_DATA_LEN_RANGE, INPUT),
    RESULT(CKR_ENCRYPTED_DATA_INVALID, INPUT),
    RESULT(CKR_ENCRYPTED_DATA_LEN_RANGE, INPUT),
    RESULT(CKR_WRAPPED_KEY_INVALID, INPUT),
    RESULT(CKR_WRAPPED_KEY_LEN_RANGE, INPUT),
    RESULT(CKR_SIGNATURE_INVALID, INPUT),
    RESULT(CKR_KEY_SIZE_RANGE, INPUT),
    RESULT(CKR_ARGUMENTS_BAD, OURS),
    RESULT(CKR_ATTRIBUTE_READ_ONLY, OURS),
    RESULT(CKR_ATTRIBUTE_SENSITIVE, OURS),
    RESULT(CKR_ATTRIBUTE_TYPE_INVALID, OURS),
    RESULT(CKR_ATTRIBUTE_VALUE_INVALID, OURS),
    RESULT(CKR_BUFFER_TOO_SMALL, OURS),
    RESULT(CKR_FUNCTION_NOT_SUPPORTED, OURS),
    RESULT(CKR_KEY_FUNCTION_NOT_PERMITTED, OURS),
    RESULT(CKR_KEY_NOT_WRAPPABLE, OURS),
    RESULT(CKR_KEY_TYPE_INCONSISTENT, OURS),
    RESULT(CKR_KEY_UNEXTRACTABLE, OURS),
    RESULT(CKR_MECHANISM_INVALID, OURS),
    RESULT(CKR_MECHANISM_PARAM_INVALID, OURS),
    RESULT(CKR_PIN_EXPIRED, OURS),
    RESULT(CKR_PIN_INCORRECT, OURS),
    RESULT(CKR_PIN_INVALID, OURS),
    RESULT(CKR_PIN_LEN_RANGE, OURS),
    RESULT(CKR_PIN_LOCKED, OURS),
    RESULT(CKR_SESSION_READ_ONLY, OURS),
    RESULT(CKR_TEMPLATE_INCOMPLETE, OURS),
    RESULT(CKR_TEMPLATE_INCONSISTENT, OURS),
    RESULT(CKR_TOKEN_WRITE_PROTECTED, OURS),
    RESULT(CKR_USER_PIN_NOT_INITIALIZED, OURS),
};

static struct meaning meaning_of(CK_RV result)
{
    for (size_t i = 0; i < USF_COUNT(meanings); i++)
        if (meanings[i].result == result)
            return meanings[i];
    return (struct meaning){result, NULL, result & CKR_VENDOR_DEFINED ? VAGUE : OURS};
}

usf_result_text usf_result_name(CK_RV result)
{
    usf_result_text name;
    const char *known = meaning_of(result).name;
    if (known)
        snprintf(name.text, sizeof name.text, "%s", known);
    else
        snprintf(name.text, sizeof name.text, "CKR 0x%08lx", result);
    return name;
}

void usf_call_begin(usf_session *session)
{
    atomic_store_explicit(&session->calling_since_ms, usf_clock_ms(), memory_order_relaxed);
}

CK_RV usf_call_end(usf_session *session, CK_RV result)
{
    atomic_store_explicit(&session->calling_since_ms, 0, memory_order_relaxed);
    /* A module may share our OpenSSL, and its errors would be taken for a TLS connection's. */
    if (result != CKR_OK)
        ERR_clear_error();
    return result;
}

usf_status usf_call_check(usf_session *session, const char *function, CK_RV result, usf_error *err)
{
    if (result == CKR_OK)
        return USF_OK;
    blame blamed = meaning_of(result).blamed;
    session->spoilt = true;
    session->lost |= blamed == GONE || blamed == VAGUE;
    bool passing = blamed != OURS && blamed != INPUT;
    return usf_fail(err, passing ? USF_UNAVAILABLE : USF_INTERNAL,
                    passing ? "token-unavailable" : "token-refused", "token %s: %s: %s",
                    session->token->name, function, usf_result_name(result).text);
}

usf_status usf_call_check_input(usf_session *session, const char *function, CK_RV result,
                                const char *code, usf_error *err)
{
    if (result == CKR_OK)
        return USF_OK;
    blame blamed = meaning_of(result).blamed;
    /* Were bad input to pass for a lost token, any caller could make us reload the module. */
    if (blamed == VAGUE)
        USF_TRY(usf_session_ping(session, err));
    else if (blamed != INPUT)
        return usf_call_check(session, function, result, err);
    session->spoilt = true;
    return usf_fail(err, USF_REJECTED, code, "it is damaged, or was made for another key (%s: %s)",
                    function, usf_result_name(result).text);
}

usf_status usf_session_ping(usf_session *session, usf_error *err)
{
    CK_FLAGS flags = session->token->info.flags;
    CK_SESSION_INFO info;
    USF_TRY(usf_call(session, err, C_GetSessionInfo, &info));
    if ((flags & CKF_LOGIN_REQUIRED) && info.state != CKS_RW_USER_FUNCTIONS)
        return usf_call_check(session, "C_GetSessionInfo", CKR_USER_NOT_LOGGED_IN, err);
    /* A module can answer the above from memory. This has to reach the device. */
    uint8_t noise[8];
    return flags & CKF_RNG ? usf_call(session, err, C_GenerateRandom, noise, sizeof noise) : USF_OK;
}
