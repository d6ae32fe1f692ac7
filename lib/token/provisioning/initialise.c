/* What is done to a token before anybody is logged in: giving it its label and its PINs. */
#include "token/object/object.h"

#include <string.h>
#include <unistd.h>

#define INVENTED_PIN_LENGTH 32

/* A token that was located, with no login. No other token of its module is open. */
typedef struct {
    usf_token *token;
    usf_fd host_lock;
} bare_token;

static void bare_token_cleanup(bare_token *self)
{
    if (self->token) {
        usf_session_close(&self->token->login_session);
        usf_token_free(self->token);
    }
    usf_fd_cleanup(&self->host_lock);
}

/* Finds the token that has the URI's label, or else a blank one. */
static usf_status open_bare_token(const usf_token_settings *settings, bare_token *out,
                                  usf_error *err)
{
    USF_TRY(usf_token_new(settings, &out->token, err));
    usf_token *token = out->token;
    if (token->module->initialised)
        return usf_fail(err, USF_INTERNAL, "module-in-use", "%s is in use", token->module->path);
    out->host_lock = usf_module_lock_host(token->module, token->settings.timeout_ms);
    USF_TRY(usf_token_start_module(token, err));
    if (usf_token_locate(token, false, err) == USF_OK)
        return USF_OK;
    return usf_error_is(err, "token-not-found") ? usf_token_locate(token, true, err)
                                                : usf_failure(err);
}

static usf_token_settings without_pin(const usf_token_settings *settings)
{
    usf_token_settings anonymous = *settings;
    anonymous.pin_file = NULL;
    anonymous.pin = NULL;
    return anonymous;
}

static usf_token_state state_of(const usf_token *token)
{
    const CK_TOKEN_INFO *info = &token->info;
    /* A token that does not know its limits gives 0 or CK_UNAVAILABLE_INFORMATION. */
    bool knows_limits = info->ulMaxPinLen > 0 && info->ulMinPinLen <= info->ulMaxPinLen &&
                        info->ulMinPinLen != CK_UNAVAILABLE_INFORMATION;
    /* SoftHSM sets this flag on a blank token, which takes any PIN. */
    bool has_factory_pin = (info->flags & CKF_SO_PIN_TO_BE_CHANGED) && !usf_token_is_softhsm(token);
    return (usf_token_state){.blank = !(info->flags & CKF_TOKEN_INITIALIZED),
                             .has_user_pin = info->flags & CKF_USER_PIN_INITIALIZED,
                             .demands_login = info->flags & CKF_LOGIN_REQUIRED,
                             .has_pin_pad = info->flags & CKF_PROTECTED_AUTHENTICATION_PATH,
                             .has_officer = !usf_token_is_nss(token),
                             .has_factory_pin = has_factory_pin,
                             .shortest_pin = knows_limits ? info->ulMinPinLen : 0,
                             .longest_pin = knows_limits ? info->ulMaxPinLen : SIZE_MAX};
}

usf_status usf_token_inspect(const usf_token_settings *settings, usf_token_state *out,
                             usf_error *err)
{
    usf_token_settings anonymous = without_pin(settings);
    USF_OWNED(bare_token) self = {.host_lock = -1};
    USF_TRY(open_bare_token(&anonymous, &self, err));
    *out = state_of(self.token);
    return USF_OK;
}

usf_status usf_token_shows_key(const usf_token_settings *settings, const char *label, bool *out,
                               usf_error *err)
{
    usf_token_settings anonymous = without_pin(settings);
    USF_OWNED(bare_token) self = {.host_lock = -1};
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(open_bare_token(&anonymous, &self, err));
    USF_TRY(usf_session_open(&self.token->login_session, err));
    USF_TRY(usf_object_search_label(&self.token->login_session, CKO_PUBLIC_KEY, label, &keys, err));
    *out = keys.count > 0;
    return USF_OK;
}

usf_status usf_pin_check_length(const usf_token_state *state, size_t len, usf_error *err)
{
    if (len >= state->shortest_pin && len <= state->longest_pin)
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "pin-length",
                    "it has %zu characters, and the token takes %zu to %zu", len,
                    state->shortest_pin, state->longest_pin);
}

usf_status usf_pin_invent(const usf_token_state *state, usf_secret **out, usf_error *err)
{
    /* There are 64 letters, so that a random byte picks each equally often. */
    static const char letters[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._";
    size_t len = INVENTED_PIN_LENGTH;
    len = len < state->shortest_pin ? state->shortest_pin : len;
    len = len > state->longest_pin ? state->longest_pin : len;
    USF_TRY(usf_secret_new(out, err));
    usf_secret *pin = *out;
    pin->len = len < sizeof pin->bytes / 2 ? len : sizeof pin->bytes / 2;
    USF_TRY(usf_random(pin->bytes, pin->len, err));
    for (size_t i = 0; i < pin->len; i++)
        pin->bytes[i] = (uint8_t)letters[pin->bytes[i] % (sizeof letters - 1)];
    return USF_OK;
}

/* If the token has a factory PIN, C_InitToken checks `officer_pin` against it, and a wrong one
 * counts towards locking the token. */
static usf_status give_label(usf_token *token, const usf_secret *officer_pin, usf_error *err)
{
    CK_UTF8CHAR *label = p11_kit_uri_get_token_info(token->uri)->label;
    if (!*label)
        return usf_fail(err, USF_MALFORMED, "invalid-uri", "%s: token= must give the new label",
                        token->name);
    bool has_factory_pin = state_of(token).has_factory_pin;
    if (has_factory_pin)
        USF_TRY(usf_login_guard(token, CKU_SO, err));
    token->login_session.timeout_class = USF_TIMEOUT_SLOW;
    CK_RV result = usf_p11_module_raw(&token->login_session, C_InitToken, token->slot,
                                      (CK_UTF8CHAR *)officer_pin->bytes, officer_pin->len, label);
    if (result == CKR_FUNCTION_NOT_SUPPORTED) {
        (void)usf_p11_check(&token->login_session, "C_InitToken", result, err);
        return usf_hint(err, "initialise it, and give it a user, with the vendor's tool");
    }
    USF_TRY(has_factory_pin || result == CKR_PIN_INCORRECT
                ? usf_login_check(token, "C_InitToken", CKU_SO, result, err)
                : usf_p11_check(&token->login_session, "C_InitToken", result, err));
    /* Read the flags again, since a blank SoftHSM token reports its officer's PIN as locked. */
    return usf_p11_module(&token->login_session, err, C_GetTokenInfo, token->slot, &token->info);
}

usf_status usf_token_initialise(const usf_token_settings *settings, const usf_secret *officer_pin,
                                bool cut_off, usf_error *err)
{
    USF_OWNED(bare_token) self = {.host_lock = -1};
    USF_TRY(open_bare_token(settings, &self, err));
    usf_token *token = self.token;
    usf_token_state state = state_of(token);
    /* tpm2-pkcs11 claims a user PIN from the moment that it has its label. */
    if (!state.blank && state.has_user_pin && !(cut_off && usf_token_is_tpm(token)))
        return cut_off ? USF_OK
                       : usf_fail(err, USF_CONFLICT, "token-in-use",
                                  "token %s is already initialised", token->name);
    if (!token->pin)
        return usf_fail(err, USF_MALFORMED, "empty-secret", "token %s needs a PIN", token->name);
    USF_TRY(usf_within(usf_pin_check_length(&state, token->pin->len, err), err, "the PIN for %s",
                       token->name));
    if (state.blank) {
        USF_TRY(usf_within(usf_pin_check_length(&state, officer_pin->len, err), err,
                           "the officer's PIN for %s", token->name));
        USF_TRY(give_label(token, officer_pin, err));
    }
    /* NSS has no officer: a new database takes the empty PIN. */
    static const usf_secret empty;
    USF_TRY(usf_session_open(&token->login_session, err));
    USF_TRY(usf_login_as(token, CKU_SO, state.has_officer ? officer_pin : &empty, err));
    return usf_p11(&token->login_session, err, C_InitPIN, token->pin->bytes, token->pin->len);
}

usf_status usf_token_initialise_alone(const usf_token_settings *settings, const char *memo,
                                      usf_error *err)
{
    usf_token_state state;
    USF_OWNED(usf_secret) *officer_pin = NULL;
    bool cut_off = access(memo, F_OK) == 0;
    USF_TRY(usf_token_inspect(settings, &state, err));
    bool lacks_pin = !state.has_user_pin && state.demands_login;
    if (!cut_off && !state.blank && !lacks_pin)
        return USF_OK;
    if (state.blank ? state.has_factory_pin : !cut_off && state.has_officer) {
        usf_error_set(err, USF_REJECTED, "no-officer-pin",
                      "token %s has no user PIN, and only its officer can set one", settings->uri);
        return usf_hint(err, "set it with the token's own tool");
    }
    if (cut_off) {
        USF_TRY(usf_secret_read_file(memo, &officer_pin, err));
    } else {
        USF_TRY(usf_pin_invent(&state, &officer_pin, err));
        USF_TRY(usf_file_write(memo, (usf_view){officer_pin->bytes, officer_pin->len}, 0600,
                               USF_KEEP_EXISTING, err));
    }
    USF_TRY(usf_token_initialise(settings, officer_pin, cut_off, err));
    if (unlink(memo) != 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-write", "%s: cannot remove it", memo);
    return USF_OK;
}

usf_status usf_token_change_pin(const usf_token_settings *settings, bool officer,
                                const usf_secret *new_pin, usf_error *err)
{
    USF_OWNED(bare_token) self = {.host_lock = -1};
    USF_TRY(open_bare_token(settings, &self, err));
    usf_token *token = self.token;
    usf_token_state state = state_of(token);
    if (state.blank)
        return usf_token_locate(token, false, err);
    if (officer ? !state.has_officer : !state.has_user_pin && !state.demands_login)
        return USF_OK;
    USF_TRY(usf_session_open(&token->login_session, err));
    USF_TRY(usf_login_as(token, officer ? CKU_SO : CKU_USER, token->pin, err));
    return usf_p11(&token->login_session, err, C_SetPIN, token->pin->bytes, token->pin->len,
                   (CK_UTF8CHAR *)new_pin->bytes, new_pin->len);
}
