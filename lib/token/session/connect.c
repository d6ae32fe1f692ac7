/* From settings to a token that is logged in. */
#include "token/session/session.h"

#include <string.h>
#include <sys/stat.h>

#define DEFAULT_SESSIONS 8
#define DEFAULT_TIMEOUT_MS 5000
/* SoftHSM keeps about 195 bytes of each destroyed session object until it is finalised. */
#define SOFTHSM_RELOAD_AFTER 25000

USF_DEFINE_OWNED(CK_SLOT_ID, free)

static usf_status take_pin(usf_token *token, const usf_token_settings *settings, usf_error *err)
{
    if (settings->pin) {
        USF_TRY(usf_secret_new(&token->pin, err));
        *token->pin = *settings->pin;
    } else if (settings->pin_file) {
        USF_TRY(usf_strdup(settings->pin_file, &token->pin_file, err));
        USF_TRY(usf_secret_read_file(settings->pin_file, &token->pin, err));
    }
    return USF_OK;
}

static usf_status make_pool(usf_token *token, usf_error *err)
{
    size_t size = (size_t)token->settings.sessions;
    USF_TRY(usf_new(&token->sessions, size, err));
    USF_TRY(usf_new(&token->idle, size, err));
    TAILQ_INIT(&token->borrowers);
    token->anchor.token = token;
    token->anchor.call = token->module->call;
    for (size_t i = 0; i < size; i++) {
        token->sessions[i].token = token;
        token->sessions[i].call = token->module->call;
        token->idle[token->idle_count++] = &token->sessions[i];
    }
    return USF_OK;
}

usf_status usf_token_new(const usf_token_settings *settings, usf_token **out, usf_error *err)
{
    USF_OWNED(usf_token) *token = NULL;
    USF_TRY(usf_new(&token, 1, err));
    pthread_mutex_init(&token->refs_mutex, NULL);
    usf_token_settings *own = &token->settings;
    *own = *settings;
    own->module = own->module_parameters = own->uri = own->pin_file = NULL;
    own->pin = NULL;
    own->sessions = own->sessions ? own->sessions : DEFAULT_SESSIONS;
    own->timeout_ms = own->timeout_ms ? own->timeout_ms : DEFAULT_TIMEOUT_MS;
    own->key_wrap_mechanism = own->key_wrap_mechanism ? own->key_wrap_mechanism : CKM_AES_KEY_WRAP;

    USF_TRY(usf_uri_parse(settings->uri, USF_URI_FOR_TOKEN, &token->uri, err));
    USF_TRY(usf_strdup(settings->uri, &token->name, err));
    USF_TRY(take_pin(token, settings, err));
    USF_TRY(usf_module_acquire(settings->module, settings->module_parameters, &token->module, err));
    USF_TRY(make_pool(token, err));
    *out = USF_TAKE(token);
    return USF_OK;
}

static bool slot_fits(const usf_token *token, CK_SLOT_ID slot, bool blank, CK_TOKEN_INFO *info)
{
    CK_FUNCTION_LIST *call = token->module->call;
    CK_SLOT_ID wanted = p11_kit_uri_get_slot_id(token->uri);
    CK_SLOT_INFO slot_info;
    if ((wanted != (CK_SLOT_ID)-1 && wanted != slot) ||
        call->C_GetSlotInfo(slot, &slot_info) != CKR_OK ||
        !p11_kit_uri_match_slot_info(token->uri, &slot_info) ||
        call->C_GetTokenInfo(slot, info) != CKR_OK)
        return false;
    if (!(info->flags & CKF_TOKEN_INITIALIZED) != blank)
        return false;
    /* A blank token has yet to get its label; all else that the URI says must hold. */
    if (blank)
        memcpy(info->label, p11_kit_uri_get_token_info(token->uri)->label, sizeof info->label);
    return p11_kit_uri_match_token_info(token->uri, info);
}

usf_status usf_token_locate(usf_token *token, bool blank, usf_error *err)
{
    usf_session *anchor = &token->anchor;
    CK_INFO module_info;
    CK_ULONG count = 0;
    USF_OWNED(CK_SLOT_ID) *slots = NULL;
    USF_TRY(usf_call_check(anchor, "C_GetInfo", anchor->call->C_GetInfo(&module_info), err));
    USF_TRY(usf_call_check(anchor, "C_GetSlotList",
                           anchor->call->C_GetSlotList(CK_TRUE, NULL, &count), err));
    USF_TRY(usf_new(&slots, count, err));
    USF_TRY(usf_call_check(anchor, "C_GetSlotList",
                           anchor->call->C_GetSlotList(CK_TRUE, slots, &count), err));
    size_t found = 0;
    for (size_t i = 0; p11_kit_uri_match_module_info(token->uri, &module_info) && i < count; i++) {
        CK_TOKEN_INFO info;
        if (slot_fits(token, slots[i], blank, &info) && found++ == 0) {
            token->slot = slots[i];
            token->info = info;
        }
    }
    if (found == 0)
        return usf_fail(err, USF_UNAVAILABLE, "token-not-found", "%s has no %stoken for %s",
                        token->module->path, blank ? "blank " : "", token->name);
    if (found > 1) {
        usf_error_set(err, USF_MALFORMED, "ambiguous-token", "%zu %stokens match %s", found,
                      blank ? "blank " : "", token->name);
        return usf_hint(err, "add serial= or slot-id= to the URI");
    }
    return USF_OK;
}

static bool made_by(const usf_token *token, const char *maker)
{
    return memcmp(token->info.manufacturerID, maker, strlen(maker)) == 0;
}

bool usf_token_is_nss(const usf_token *token)
{
    return made_by(token, "Mozilla Foundation");
}

/* Always read-write, since some HSMs have no other kind. */
usf_status usf_session_open(usf_session *session, usf_error *err)
{
    CK_SESSION_HANDLE handle = CK_INVALID_HANDLE;
    session->spoilt = session->lost = false;
    usf_call_begin(session);
    CK_RV result = session->call->C_OpenSession(
        session->token->slot, CKF_SERIAL_SESSION | CKF_RW_SESSION, NULL, NULL, &handle);
    if (usf_call_check(session, "C_OpenSession", usf_call_end(session, result), err) != USF_OK)
        return result == CKR_SESSION_COUNT ? usf_hint(err, "lower the token's `sessions`")
                                           : usf_failure(err);
    session->handle = handle;
    return USF_OK;
}

void usf_session_close(usf_session *session)
{
    if (session->handle != CK_INVALID_HANDLE)
        usf_call_raw(session, C_CloseSession);
    session->handle = CK_INVALID_HANDLE;
}

static usf_status may_try_pin(const usf_token *token, CK_USER_TYPE user, usf_error *err)
{
    if (token->info.flags & (user == CKU_SO ? CKF_SO_PIN_LOCKED : CKF_USER_PIN_LOCKED)) {
        usf_error_set(err, USF_UNAUTHENTICATED, "pin-locked", "token %s: the PIN is locked",
                      token->name);
        return usf_hint(err, "the token's security officer can unlock it");
    }
    if (token->info.flags & (user == CKU_SO ? CKF_SO_PIN_FINAL_TRY : CKF_USER_PIN_FINAL_TRY)) {
        usf_error_set(err, USF_UNAUTHENTICATED, "pin-locked",
                      "token %s: one more wrong PIN would lock it, so none was tried", token->name);
        return usf_hint(err, "log in once with the token's own tool, which resets the count");
    }
    return USF_OK;
}

usf_status usf_token_log_in(usf_token *token, CK_USER_TYPE user, usf_error *err)
{
    USF_TRY(may_try_pin(token, user, err));
    usf_secret *pin = token->pin;
    CK_RV result =
        usf_call_raw(&token->anchor, C_Login, user, pin ? pin->bytes : NULL, pin ? pin->len : 0);
    if (result == CKR_OK || result == CKR_USER_ALREADY_LOGGED_IN)
        return USF_OK;
    /* Some modules answer a wrong PIN with a general error, and count it all the same. */
    token->pin_refused = result == CKR_GENERAL_ERROR || (result & CKR_VENDOR_DEFINED) ||
                         (result >= CKR_PIN_INCORRECT && result <= CKR_PIN_LOCKED);
    if (!token->pin_refused)
        return usf_call_check(&token->anchor, "C_Login", result, err);
    usf_error_set(err, USF_UNAUTHENTICATED, result == CKR_PIN_LOCKED ? "pin-locked" : "wrong-pin",
                  "token %s refused the PIN (%s)", token->name, usf_result_name(result).text);
    return usf_hint(err, "check %s before trying again: wrong PINs lock a token",
                    token->pin_file ? token->pin_file : "the PIN");
}

static usf_status ask_for_pin(usf_token *token, usf_error *err)
{
    USF_TRY(may_try_pin(token, CKU_USER, err));
    USF_OWNED(char) *prompt = NULL;
    USF_TRY(usf_format(&prompt, err, "PIN of %s: ", token->name));
    return usf_secret_read_terminal(prompt, &token->pin, err);
}

/* A file can be read again for the next login. What was typed or piped cannot. */
static void forget_pin(usf_token *token)
{
    struct stat about;
    if (token->pin_file && stat(token->pin_file, &about) == 0 && S_ISREG(about.st_mode))
        usf_secret_cleanup(&token->pin);
}

static usf_status open_and_log_in(usf_token *token, bool reload, usf_error *err)
{
    usf_module *module = token->module;
    USF_OWNED(usf_fd) turn = usf_module_take_turn(module, token->settings.timeout_ms);
    if (reload || !module->initialised)
        USF_TRY(usf_module_restart(module, err));
    USF_TRY(usf_token_locate(token, false, err));
    CK_FLAGS flags = token->info.flags;
    if ((flags & CKF_LOGIN_REQUIRED) && !token->pin &&
        !(flags & CKF_PROTECTED_AUTHENTICATION_PATH)) {
        /* Other processes need not wait while somebody types. */
        usf_fd_cleanup(&turn);
        USF_TRY(ask_for_pin(token, err));
        turn = usf_module_take_turn(module, token->settings.timeout_ms);
    }
    USF_TRY(usf_session_open(&token->anchor, err));
    return flags & CKF_LOGIN_REQUIRED ? usf_token_log_in(token, CKU_USER, err) : USF_OK;
}

usf_status usf_token_connect(usf_token *token, bool reload, usf_error *err)
{
    if (token->pin_refused)
        return usf_fail(err, USF_UNAUTHENTICATED, "wrong-pin",
                        "token %s refused the PIN, which is not tried again before a restart",
                        token->name);
    token->generation = 0;
    token->anchor.handle = CK_INVALID_HANDLE;
    for (int64_t i = 0; i < token->settings.sessions; i++)
        token->sessions[i].handle = CK_INVALID_HANDLE;
    if (token->pin_file && !token->pin)
        USF_TRY(usf_secret_read_file(token->pin_file, &token->pin, err));
    usf_status status = open_and_log_in(token, reload, err);
    forget_pin(token);
    if (status != USF_OK) {
        usf_session_close(&token->anchor);
        return usf_failure(err);
    }
    if (!token->settings.reload_after)
        token->settings.reload_after = made_by(token, "SoftHSM") ? SOFTHSM_RELOAD_AFTER : INT64_MAX;
    usf_token_find_again(&token->anchor);
    if (token->anchor.lost)
        return usf_fail(err, USF_UNAVAILABLE, "token-unavailable",
                        "token %s failed while its keys were looked for", token->name);
    token->generation = token->module->generation;
    return USF_OK;
}
