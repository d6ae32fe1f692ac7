/* Logging in. A token counts wrong PINs and locks, so every use of a PIN goes through here. */
#include "token/session/session.h"

static const char *pin_of(CK_USER_TYPE user)
{
    return user == CKU_SO ? "officer's PIN" : "PIN";
}

usf_status usf_login_guard(const usf_token *token, CK_USER_TYPE user, usf_error *err)
{
    bool officer = user == CKU_SO;
    if (token->info.flags & (officer ? CKF_SO_PIN_LOCKED : CKF_USER_PIN_LOCKED)) {
        usf_error_set(err, USF_UNAUTHENTICATED, "pin-locked", "token %s: the %s is locked",
                      token->name, pin_of(user));
        return usf_hint(err, officer ? "the token's manual says how to reset it"
                                     : "the token's security officer can unlock it");
    }
    if (token->info.flags & (officer ? CKF_SO_PIN_FINAL_TRY : CKF_USER_PIN_FINAL_TRY)) {
        usf_error_set(err, USF_UNAUTHENTICATED, "pin-locked",
                      "token %s: one more wrong %s would lock it, so none was tried", token->name,
                      pin_of(user));
        return usf_hint(err, "log in once with the token's own tool, which resets the count");
    }
    return USF_OK;
}

static bool blames_pin(CK_RV result)
{
    return result == CKR_GENERAL_ERROR || (result & CKR_VENDOR_DEFINED) ||
           (result >= CKR_PIN_INCORRECT && result <= CKR_PIN_LOCKED);
}

/* A module may report a wrong PIN with any result, and still count it towards locking the token. So
 * a failed login gets a second try only if this PIN has worked before, and the result does not
 * point to the PIN. The final failure is never USF_UNAVAILABLE, or systemd would restart the
 * service and use up the remaining tries. */
usf_status usf_login_check(usf_token *token, const char *function, CK_USER_TYPE user, CK_RV result,
                           usf_error *err)
{
    if (result == CKR_OK || result == CKR_USER_ALREADY_LOGGED_IN) {
        token->pin_has_worked = true;
        token->pin_in_doubt = false;
        return USF_OK;
    }
    if (token->pin_has_worked && !token->pin_in_doubt && !blames_pin(result)) {
        token->pin_in_doubt = true;
        return usf_p11_check(&token->login_session, function, result, err);
    }
    token->pin_refused = true;
    usf_error_set(err, USF_UNAUTHENTICATED, result == CKR_PIN_LOCKED ? "pin-locked" : "wrong-pin",
                  "token %s refused the %s (%s: %s)", token->name, pin_of(user), function,
                  usf_result_name(result).text);
    if (result == CKR_USER_PIN_NOT_INITIALIZED)
        return usf_hint(err, "it has no user PIN yet: a ceremony or the token's own tool sets one");
    return usf_hint(err, "check %s before trying again: wrong PINs lock a token",
                    user == CKU_USER && token->pin_file ? token->pin_file : "it");
}

static CK_RV call_login(usf_token *token, CK_USER_TYPE user, const usf_secret *pin)
{
    token->login_session.timeout_class = pin ? USF_TIMEOUT_STARTING : USF_TIMEOUT_SLOW;
    return usf_p11_raw(&token->login_session, C_Login, user, pin ? (CK_UTF8CHAR *)pin->bytes : NULL,
                       pin ? pin->len : 0);
}

usf_status usf_login_as(usf_token *token, CK_USER_TYPE user, const usf_secret *pin, usf_error *err)
{
    USF_TRY(usf_login_guard(token, user, err));
    return usf_login_check(token, "C_Login", user, call_login(token, user, pin), err);
}

static bool is_demanded(const usf_token *token)
{
    return (token->info.flags & CKF_LOGIN_REQUIRED) || token->insists_on_login;
}

bool usf_login_lacks_pin(const usf_token *token)
{
    return is_demanded(token) && !token->pin &&
           !(token->info.flags & CKF_PROTECTED_AUTHENTICATION_PATH);
}

usf_status usf_login_ask(usf_token *token, usf_error *err)
{
    USF_TRY(usf_login_guard(token, CKU_USER, err));
    USF_OWNED(char) *prompt = NULL;
    USF_TRY(usf_format(&prompt, err, "PIN of %s: ", token->name));
    return usf_secret_read_terminal(prompt, &token->pin, err);
}

/* Some tokens keep private keys behind a PIN without setting CKF_LOGIN_REQUIRED. So a PIN that was
 * given is always tried, and the session's state then shows whether there is a login. */
usf_status usf_login_user(usf_token *token, usf_error *err)
{
    token->logged_in = token->info.flags & CKF_LOGIN_REQUIRED;
    if (token->logged_in)
        return usf_login_as(token, CKU_USER, token->pin, err);
    if (!token->pin && !is_demanded(token))
        return USF_OK;
    USF_TRY(usf_login_guard(token, CKU_USER, err));
    CK_RV result = call_login(token, CKU_USER, token->pin);
    if (result == CKR_FUNCTION_NOT_SUPPORTED || result == CKR_USER_TYPE_INVALID ||
        result == CKR_USER_PIN_NOT_INITIALIZED)
        return USF_OK;
    USF_TRY(usf_login_check(token, "C_Login", CKU_USER, result, err));
    CK_SESSION_INFO info;
    USF_TRY(usf_p11(&token->login_session, err, C_GetSessionInfo, &info));
    token->logged_in = info.state == CKS_RW_USER_FUNCTIONS;
    return USF_OK;
}
