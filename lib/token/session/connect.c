/* From settings to a token that is logged in. */
#include "token/session/session.h"

#include <string.h>
#include <sys/stat.h>

#define DEFAULT_STARTING_MS 20000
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
    token->login_session.call = token->module->call;
    for (size_t i = 0; i < size; i++) {
        token->sessions[i].token = token;
        token->sessions[i].call = token->module->call;
        token->idle[token->idle_count++] = &token->sessions[i];
    }
    return USF_OK;
}

void usf_token_free(usf_token *token)
{
    if (token->module) {
        usf_p11_begin(&token->login_session, "C_Finalize");
        usf_module_cleanup(&token->module);
    }
    usf_watch_remove(token);
    P11KitUri_cleanup(&token->uri);
    usf_secret_free(token->pin);
    json_decref(token->weak_keys);
    free(token->pin_file);
    free(token->name);
    free(token->sessions);
    free(token->idle);
    free(token);
}

static usf_status fill(usf_token *token, const usf_token_settings *settings, usf_error *err)
{
    pthread_mutex_init(&token->refs_mutex, NULL);
    token->login_session.token = token;
    usf_token_settings *own = &token->settings;
    *own = *settings;
    own->module = own->module_parameters = own->uri = own->pin_file = NULL;
    own->pin = NULL;
    own->sessions = own->sessions ? own->sessions : USF_DEFAULT_SESSIONS;
    token->starting_ms = own->timeout_ms ? own->timeout_ms : DEFAULT_STARTING_MS;
    own->timeout_ms = own->timeout_ms ? own->timeout_ms : DEFAULT_TIMEOUT_MS;
    own->key_wrap_mechanism = own->key_wrap_mechanism ? own->key_wrap_mechanism : CKM_AES_KEY_WRAP;
    own->ecdh_kdf = own->ecdh_kdf ? own->ecdh_kdf : CKD_SHA256_KDF;

    USF_TRY(usf_uri_parse(settings->uri, USF_URI_FOR_TOKEN, &token->uri, err));
    USF_TRY(usf_strdup(settings->uri, &token->name, err));
    USF_TRY(take_pin(token, settings, err));
    USF_TRY(usf_module_acquire(settings->module, settings->module_parameters, &token->module, err));
    return make_pool(token, err);
}

usf_status usf_token_new(const usf_token_settings *settings, usf_token **out, usf_error *err)
{
    usf_token *token = NULL;
    USF_TRY(usf_new(&token, 1, err));
    if (fill(token, settings, err) != USF_OK) {
        usf_token_free(token);
        return usf_failure(err);
    }
    usf_watch_add(token);
    *out = token;
    return USF_OK;
}

usf_status usf_token_start_module(usf_token *token, usf_error *err)
{
    token->login_session.timeout_class = USF_TIMEOUT_STARTING;
    usf_p11_begin(&token->login_session, "C_Initialize");
    usf_status status = usf_module_restart(token->module, err);
    usf_p11_end(&token->login_session, CKR_OK);
    return status;
}

static bool slot_fits(usf_token *token, CK_SLOT_ID slot, bool blank, CK_TOKEN_INFO *info)
{
    CK_SLOT_ID wanted = p11_kit_uri_get_slot_id(token->uri);
    CK_SLOT_INFO slot_info;
    if ((wanted != (CK_SLOT_ID)-1 && wanted != slot) ||
        usf_p11_module_raw(&token->login_session, C_GetSlotInfo, slot, &slot_info) != CKR_OK ||
        !p11_kit_uri_match_slot_info(token->uri, &slot_info) ||
        usf_p11_module_raw(&token->login_session, C_GetTokenInfo, slot, info) != CKR_OK)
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
    usf_session *login_session = &token->login_session;
    CK_ULONG count = 0;
    USF_OWNED(CK_SLOT_ID) *slots = NULL;
    USF_TRY(usf_p11_module(login_session, err, C_GetInfo, &token->module_info));
    USF_TRY(usf_p11_module(login_session, err, C_GetSlotList, CK_TRUE, NULL, &count));
    USF_TRY(usf_new(&slots, count, err));
    USF_TRY(usf_p11_module(login_session, err, C_GetSlotList, CK_TRUE, slots, &count));
    bool module_fits = p11_kit_uri_match_module_info(token->uri, &token->module_info);
    size_t found = 0;
    for (size_t i = 0; module_fits && i < count; i++) {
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

bool usf_token_is_softhsm(const usf_token *token)
{
    return made_by(token, "SoftHSM");
}

bool usf_token_is_nss(const usf_token *token)
{
    return made_by(token, "Mozilla Foundation");
}

bool usf_token_is_tpm(const usf_token *token)
{
    static const char maker[] = "tpm2-software";
    return memcmp(token->module_info.manufacturerID, maker, strlen(maker)) == 0;
}

/* Wipes a PIN that can be read from its file again for the next login. One that was typed or piped
 * has to be kept. */
static void forget_pin(usf_token *token)
{
    struct stat about;
    if (token->pin_file && stat(token->pin_file, &about) == 0 && S_ISREG(about.st_mode))
        usf_secret_cleanup(&token->pin);
}

static usf_status open_and_log_in(usf_token *token, bool reload, usf_error *err)
{
    usf_module *module = token->module;
    USF_OWNED(usf_fd) host_lock = usf_module_lock_host(module, token->settings.timeout_ms);
    if (reload || !module->initialised)
        USF_TRY(usf_token_start_module(token, err));
    USF_TRY(usf_token_locate(token, false, err));
    if (usf_login_lacks_pin(token)) {
        /* Other processes need not wait while somebody types. */
        usf_fd_cleanup(&host_lock);
        USF_TRY(usf_login_ask(token, err));
        host_lock = usf_module_lock_host(module, token->settings.timeout_ms);
    }
    USF_TRY(usf_session_open(&token->login_session, err));
    return usf_login_user(token, err);
}

usf_status usf_token_connect(usf_token *token, bool reload, usf_error *err)
{
    if (token->pin_refused)
        return usf_fail(err, USF_UNAUTHENTICATED, "wrong-pin",
                        "token %s refused the PIN, which is not tried again before a restart",
                        token->name);
    token->generation = 0;
    token->login_session.handle = CK_INVALID_HANDLE;
    for (int64_t i = 0; i < token->settings.sessions; i++)
        token->sessions[i].handle = CK_INVALID_HANDLE;
    if (token->pin_file && !token->pin)
        USF_TRY(usf_secret_read_file(token->pin_file, &token->pin, err));
    usf_status status = open_and_log_in(token, reload, err);
    forget_pin(token);
    if (status != USF_OK) {
        usf_session_close(&token->login_session);
        return usf_failure(err);
    }
    if (!token->settings.reload_after)
        token->settings.reload_after =
            usf_token_is_softhsm(token) ? SOFTHSM_RELOAD_AFTER : INT64_MAX;
    if (token->key_hooks)
        token->key_hooks->find_again(&token->login_session);
    if (token->login_session.lost)
        return usf_fail(err, USF_UNAVAILABLE, "token-unavailable",
                        "token %s failed while its keys were looked for", token->name);
    token->generation = token->module->generation;
    token->last_used_ms = usf_clock_ms();
    return USF_OK;
}
