#include "token/object/object.h"

#include "base/encoding.h"

#include <string.h>

static const char *const algorithm_names[] = {"p256",    "p384",    "rsa2048",
                                              "rsa3072", "rsa4096", "aes256"};

const char *usf_algorithm_name(usf_algorithm algorithm)
{
    return algorithm_names[algorithm];
}

bool usf_algorithm_parse(const char *name, usf_algorithm *out)
{
    for (*out = 0; *out < USF_COUNT(algorithm_names); (*out)++)
        if (strcmp(name, algorithm_names[*out]) == 0)
            return true;
    return false;
}

CK_KEY_TYPE usf_algorithm_type(usf_algorithm algorithm)
{
    if (algorithm == USF_ALGORITHM_AES256)
        return CKK_AES;
    return algorithm == USF_ALGORITHM_P256 || algorithm == USF_ALGORITHM_P384 ? CKK_EC : CKK_RSA;
}

static usf_status label_blank_token(usf_token *token, usf_secret *officer_pin, usf_error *err)
{
    CK_UTF8CHAR *label = p11_kit_uri_get_token_info(token->uri)->label;
    if (!*label)
        return usf_fail(err, USF_MALFORMED, "invalid-uri", "%s: token= must give the new label",
                        token->name);
    USF_TRY(usf_token_locate(token, true, err));
    CK_RV result =
        token->module->call->C_InitToken(token->slot, officer_pin->bytes, officer_pin->len, label);
    return usf_call_check(&token->anchor, "C_InitToken", result, err);
}

static usf_status set_user_pin(usf_token *token, usf_secret *officer_pin, usf_error *err)
{
    usf_session *session = &token->anchor;
    USF_TRY(usf_session_open(session, err));
    /* NSS has no officer: a new database takes the empty PIN. */
    USF_TRY(usf_call(session, err, C_Login, CKU_SO, officer_pin->bytes,
                     usf_token_is_nss(token) ? 0 : officer_pin->len));
    return usf_call(session, err, C_InitPIN, token->pin->bytes, token->pin->len);
}

static usf_status copy_or_invent(const usf_secret *given, usf_secret **out, usf_error *err)
{
    USF_TRY(usf_secret_new(out, err));
    if (given) {
        **out = *given;
        return USF_OK;
    }
    uint8_t *noise = (*out)->bytes + 64;
    USF_TRY(usf_random(noise, 16, err));
    usf_hex_encode((usf_view){noise, 16}, (char *)(*out)->bytes);
    (*out)->len = 32;
    return USF_OK;
}

/* Starts the module for this token alone, and says whether the token is there. */
static usf_status look_for(usf_token *token, usf_fd *turn, bool *found, usf_error *err)
{
    if (token->module->initialised)
        return usf_fail(err, USF_INTERNAL, "module-in-use", "%s is in use", token->module->path);
    *turn = usf_module_take_turn(token->module, token->settings.timeout_ms);
    USF_TRY(usf_module_restart(token->module, err));
    *found = usf_token_locate(token, false, err) == USF_OK;
    return *found || usf_error_is(err, "token-not-found") ? USF_OK : usf_failure(err);
}

static bool has_user(const usf_token *token)
{
    return (token->info.flags & CKF_USER_PIN_INITIALIZED) ||
           !(token->info.flags & CKF_LOGIN_REQUIRED);
}

usf_status usf_token_is_initialised(const usf_token_settings *settings, bool *out, usf_error *err)
{
    usf_token_settings anonymous = *settings;
    anonymous.pin_file = NULL;
    USF_OWNED(usf_token) *token = NULL;
    USF_OWNED(usf_fd) turn = -1;
    USF_TRY(usf_token_new(&anonymous, &token, err));
    USF_TRY(look_for(token, &turn, out, err));
    *out = *out && has_user(token);
    return USF_OK;
}

usf_status usf_token_initialise(const usf_token_settings *settings, const usf_secret *officer_pin,
                                usf_error *err)
{
    USF_OWNED(usf_token) *token = NULL;
    USF_TRY(usf_token_new(settings, &token, err));
    if (!token->pin)
        return usf_fail(err, USF_MALFORMED, "empty-secret", "token %s needs a PIN", token->name);
    USF_OWNED(usf_secret) *officer = NULL;
    USF_TRY(copy_or_invent(officer_pin, &officer, err));
    USF_OWNED(usf_fd) turn = -1;
    bool found = false;
    USF_TRY(look_for(token, &turn, &found, err));
    if (found && has_user(token))
        return usf_fail(err, USF_CONFLICT, "token-in-use", "token %s is already initialised",
                        token->name);
    if (!found)
        USF_TRY(label_blank_token(token, officer, err));
    return set_user_pin(token, officer, err);
}

usf_status usf_token_change_pin(const usf_token_settings *settings, bool officer,
                                const usf_secret *new_pin, usf_error *err)
{
    USF_OWNED(usf_token) *token = NULL;
    USF_OWNED(usf_fd) turn = -1;
    bool found = false;
    USF_TRY(usf_token_new(settings, &token, err));
    USF_TRY(look_for(token, &turn, &found, err));
    if (!found)
        return usf_failure(err);
    if (officer && usf_token_is_nss(token))
        return USF_OK;
    USF_TRY(usf_session_open(&token->anchor, err));
    USF_TRY(usf_token_log_in(token, officer ? CKU_SO : CKU_USER, err));
    usf_secret *pin = token->pin;
    return usf_call(&token->anchor, err, C_SetPIN, pin ? pin->bytes : NULL, pin ? pin->len : 0,
                    (CK_UTF8CHAR *)new_pin->bytes, new_pin->len);
}

usf_status usf_label_search(usf_session *session, const char *label, usf_handles *out,
                            usf_error *err)
{
    USF_TRY(usf_object_search_label(session, CKO_PRIVATE_KEY, label, out, err));
    return usf_object_search_label(session, CKO_SECRET_KEY, label, out, err);
}

static usf_status destroy_all(usf_session *session, CK_OBJECT_CLASS class, const char *label,
                              usf_error *err)
{
    USF_OWNED(usf_handles) objects = {0};
    USF_TRY(usf_object_search_label(session, class, label, &objects, err));
    for (size_t i = 0; i < objects.count; i++)
        USF_TRY(usf_call(session, err, C_DestroyObject, objects.items[i]));
    return USF_OK;
}

usf_status usf_label_claim(usf_session *session, const char *label, usf_error *err)
{
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_label_search(session, label, &keys, err));
    if (keys.count)
        return usf_fail(err, USF_CONFLICT, "key-exists", "token %s already has a key \"%s\"",
                        session->token->name, label);
    return destroy_all(session, CKO_PUBLIC_KEY, label, err);
}

usf_status usf_token_generate(usf_token *token, const char *label, usf_key_purpose purpose,
                              usf_algorithm algorithm, EVP_PKEY **public_key, usf_error *err)
{
    usf_id id;
    USF_TRY(usf_id_random(&id, err));
    CK_KEY_TYPE type = usf_algorithm_type(algorithm);
    usf_shape shape = {usf_purpose_class(purpose), type, usf_purpose_uses(purpose, type), label,
                       usf_view_array(id.bytes)};
    if (purpose > USF_KEY_FOR_MAC || (shape.class == CKO_SECRET_KEY) != (type == CKK_AES))
        return usf_fail(err, USF_MALFORMED, "unsupported-key",
                        "key \"%s\": %s does not fit its purpose", label,
                        usf_algorithm_name(algorithm));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_TRY(usf_label_claim(session, label, err));
    USF_OWNED(usf_key) *key = NULL;
    if (type == CKK_AES)
        return usf_object_generate_secret(session, shape, 256, &key, err);
    USF_OWNED(usf_key) *public_half = NULL;
    USF_TRY(usf_object_generate_pair(session, shape, algorithm, &key, &public_half, err));
    return public_key ? usf_public_read(public_half, public_key, err) : USF_OK;
}

usf_status usf_token_has_key(usf_token *token, const char *label, bool *out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_label_search(session, label, &keys, err));
    *out = keys.count > 0;
    return USF_OK;
}

usf_status usf_token_public_key(usf_token *token, const char *label, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_object_search_label(session, CKO_PUBLIC_KEY, label, &keys, err));
    if (keys.count != 1)
        return usf_fail(err, keys.count ? USF_REJECTED : USF_NOT_FOUND,
                        keys.count ? "ambiguous-key" : "key-not-found",
                        "token %s has %zu public keys \"%s\"", token->name, keys.count, label);
    usf_key key = {session, keys.items[0]};
    USF_TRY(usf_object_number(&key, CKA_KEY_TYPE, &key.type, err));
    return usf_public_read(&key, out, err);
}

usf_status usf_token_destroy_key(usf_token *token, const char *label, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_TRY(destroy_all(session, CKO_PRIVATE_KEY, label, err));
    USF_TRY(destroy_all(session, CKO_SECRET_KEY, label, err));
    return destroy_all(session, CKO_PUBLIC_KEY, label, err);
}
