/* Signs through libp11, which shares our module and our login.
 *
 * libp11 has no timeouts, waits for ever when it cannot open a session, and keeps handles that a
 * reload makes invalid. So three rules apply:
 * - It is called only while we hold a session of our pool, which times the call.
 * - One thread uses it at a time, so that it needs only one session of its own.
 * - It is not used if the token has no session to spare, or after a reload. The caller then signs
 *   through the pool.
 *
 * Freeing one of libp11's slots closes every session on that slot, and unloading its context
 * finalises the module. So one context lasts as long as the module does. */
#include "token/key/ref.h"

#include <libp11.h>
#include <openssl/err.h>
#include <openssl/rsa.h>
#include <string.h>

USF_DEFINE_OWNED(EVP_PKEY_CTX, EVP_PKEY_CTX_free)

struct usf_libp11 {
    PKCS11_CTX *context;
    PKCS11_SLOT *slots;
    unsigned slot_count;
    uint64_t generation;
    pthread_mutex_t signing;
};

static void free_libp11(struct usf_libp11 *libp11)
{
    PKCS11_release_all_slots(libp11->context, libp11->slots, libp11->slot_count);
    PKCS11_CTX_unload(libp11->context);
    PKCS11_CTX_free(libp11->context);
    free(libp11);
}

static void attach(usf_module *module)
{
    PKCS11_CTX *context = PKCS11_CTX_new();
    struct usf_libp11 *libp11 = calloc(1, sizeof *libp11);
    if (context && *module->parameters)
        PKCS11_CTX_init_args(context, module->parameters);
    if (!context || !libp11 || PKCS11_CTX_load(context, module->path) != 0) {
        if (context)
            PKCS11_CTX_free(context);
        free(libp11);
        return;
    }
    *libp11 = (struct usf_libp11){context, .generation = module->generation,
                                  .signing = PTHREAD_MUTEX_INITIALIZER};
    module->libp11 = libp11;
    module->free_libp11 = free_libp11;
    if (PKCS11_enumerate_slots(context, &libp11->slots, &libp11->slot_count) != 0)
        libp11->slot_count = 0;
}

static PKCS11_TOKEN *find_token(const usf_token *token)
{
    usf_module *module = token->module;
    if (!module->libp11)
        attach(module);
    const struct usf_libp11 *libp11 = module->libp11;
    for (unsigned i = 0;
         libp11 && libp11->generation == module->generation && i < libp11->slot_count; i++)
        if (PKCS11_get_slotid_from_slot(&libp11->slots[i]) == token->slot)
            return libp11->slots[i].token;
    return NULL;
}

static bool names_match(const PKCS11_KEY *key, const usf_key_ref *ref)
{
    return strcmp(key->label ? key->label : "", usf_buf_text(&ref->label)) == 0 &&
           usf_view_equal((usf_view){key->id, key->id_len}, usf_buf_view(&ref->id));
}

/* libp11 knows a key by its id, and needs a public object with that id beside it. */
static EVP_PKEY *find_key(const usf_key_ref *ref)
{
    PKCS11_TOKEN *token = find_token(ref->token);
    PKCS11_KEY *keys = NULL;
    unsigned count = 0;
    if (!token || PKCS11_enumerate_keys(token, &keys, &count) != 0)
        return NULL;
    PKCS11_KEY *found = NULL;
    size_t matches = 0;
    for (unsigned i = 0; i < count; i++)
        if (names_match(&keys[i], ref) && matches++ == 0)
            found = &keys[i];
    USF_OWNED(EVP_PKEY) *key = matches == 1 ? PKCS11_get_private_key(found) : NULL;
    return key && EVP_PKEY_eq(key, ref->public_key) == 1 ? USF_TAKE(key) : NULL;
}

/* The session that libp11 will open is a read-only one. */
static bool has_session_to_spare(usf_session *session)
{
    CK_SESSION_HANDLE spare = CK_INVALID_HANDLE;
    return usf_p11_module_raw(session, C_OpenSession, session->token->slot, CKF_SERIAL_SESSION,
                              NULL, NULL, &spare) == CKR_OK &&
           usf_p11_module_raw(session, C_CloseSession, spare) == CKR_OK;
}

usf_status usf_libp11_find(usf_key_ref *ref, usf_error *err)
{
    usf_token *token = ref->token;
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    if (ref->libp11_key || token->settings.read_write_only || !has_session_to_spare(session))
        return USF_OK;
    usf_p11_begin(session, "libp11's search for a key");
    ref->libp11_key = find_key(ref);
    ref->libp11_generation = token->module->generation;
    usf_p11_end(session, CKR_OK);
    ERR_clear_error();
    return USF_OK;
}

bool usf_libp11_sign(usf_session *session, usf_key_ref *ref, CK_MECHANISM_TYPE mechanism,
                     usf_view input, usf_buf *out)
{
    usf_module *module = ref->token->module;
    if (!ref->libp11_key || ref->libp11_generation != module->generation)
        return false;
    USF_OWNED(usf_lock) *held = usf_lock_take(&module->libp11->signing);
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new(ref->libp11_key, NULL);
    int padding = mechanism == CKM_RSA_X_509 ? RSA_NO_PADDING : RSA_PKCS1_PADDING;
    uint8_t signature[2048];
    size_t len = sizeof signature;
    usf_p11_begin(session, "libp11's C_Sign");
    bool done = context && EVP_PKEY_sign_init(context) == 1 &&
                (mechanism == CKM_ECDSA || EVP_PKEY_CTX_set_rsa_padding(context, padding) == 1) &&
                EVP_PKEY_sign(context, signature, &len, input.data, input.len) == 1;
    usf_p11_end(session, done ? CKR_OK : CKR_FUNCTION_FAILED);
    return done && usf_buf_append(out, (usf_view){signature, len}, &(usf_error){0}) == USF_OK;
}
