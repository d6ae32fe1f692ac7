/* libp11 shares our module and our login. Freeing one of its slots closes every session on that
 * slot, and unloading finalises the module, so one context lasts as long as the module does. */
#include "token/openssl.h"
#include "token/session/session.h"

#include <libp11.h>
#include <openssl/err.h>
#include <string.h>

struct usf_libp11 {
    PKCS11_CTX *context;
    PKCS11_SLOT *slots;
    unsigned slot_count;
    uint64_t generation;
    PKCS11_SLOT *writable; /* The slot that was last switched to read-write sessions. */
};

void usf_libp11_free(struct usf_libp11 *libp11)
{
    PKCS11_release_all_slots(libp11->context, libp11->slots, libp11->slot_count);
    PKCS11_CTX_unload(libp11->context);
    PKCS11_CTX_free(libp11->context);
    free(libp11);
}

static usf_status attach(usf_module *module, usf_error *err)
{
    PKCS11_CTX *context = PKCS11_CTX_new();
    struct usf_libp11 *libp11 = calloc(1, sizeof *libp11);
    if (context && *module->parameters)
        PKCS11_CTX_init_args(context, module->parameters);
    if (!context || !libp11 || PKCS11_CTX_load(context, module->path) != 0) {
        if (context)
            PKCS11_CTX_free(context);
        free(libp11);
        return usf_fail_openssl(err, USF_UNAVAILABLE, "token-unavailable", "libp11 cannot load %s",
                                module->path);
    }
    *libp11 = (struct usf_libp11){.context = context, .generation = module->generation};
    module->libp11 = libp11;
    if (PKCS11_enumerate_slots(context, &libp11->slots, &libp11->slot_count) != 0)
        return usf_fail_openssl(err, USF_UNAVAILABLE, "token-unavailable",
                                "libp11 cannot list the slots of %s", module->path);
    return USF_OK;
}

static usf_status find_slot(usf_token *token, PKCS11_SLOT **out, usf_error *err)
{
    usf_module *module = token->module;
    if (!module->libp11)
        USF_TRY(attach(module, err));
    struct usf_libp11 *libp11 = module->libp11;
    for (unsigned i = 0; libp11->generation == module->generation && i < libp11->slot_count; i++) {
        *out = &libp11->slots[i];
        if ((*out)->token && PKCS11_get_slotid_from_slot(*out) == token->slot)
            return USF_OK;
    }
    return usf_fail(err, USF_UNAVAILABLE, "token-unavailable",
                    "token %s has changed since libp11 first saw it", token->name);
}

/* libp11 opens read-only sessions unless told otherwise, and telling it closes ours. */
static usf_status make_writable(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    PKCS11_SLOT *slot = NULL;
    USF_TRY(find_slot(token, &slot, err));
    if (token->module->libp11->writable == slot)
        return USF_OK;
    token->module->libp11->writable = slot;
    PKCS11_open_session(slot, 1);
    return usf_token_connect(token, false, err);
}

static bool names_match(const PKCS11_KEY *key, const usf_key_ref *ref)
{
    return strcmp(key->label ? key->label : "", usf_key_ref_label(ref)) == 0 &&
           usf_view_equal((usf_view){key->id, key->id_len}, usf_buf_view(&ref->id));
}

usf_status usf_key_ref_libp11(usf_key_ref *ref, EVP_PKEY **out, usf_error *err)
{
    if (ref->token->settings.read_write_only)
        USF_TRY(make_writable(ref->token, err));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(ref->token, &session, err));
    PKCS11_SLOT *slot = NULL;
    USF_TRY(find_slot(ref->token, &slot, err));
    PKCS11_KEY *keys = NULL;
    unsigned count = 0;
    if (PKCS11_enumerate_keys(slot->token, &keys, &count) != 0)
        return usf_fail_openssl(err, USF_UNAVAILABLE, "token-unavailable",
                                "libp11 cannot list the keys of token %s", ref->token->name);
    PKCS11_KEY *found = NULL;
    size_t matches = 0;
    for (unsigned i = 0; i < count; i++)
        if (names_match(&keys[i], ref) && matches++ == 0)
            found = &keys[i];
    USF_OWNED(EVP_PKEY) *key = matches == 1 ? PKCS11_get_private_key(found) : NULL;
    bool usable = key && (!ref->public_key || EVP_PKEY_eq(key, ref->public_key) == 1);
    ERR_clear_error();
    /* libp11 knows a key by its id, and needs a public object with that id beside it. */
    if (!usable)
        return usf_key_ref_pooled(ref, out, err);
    *out = USF_TAKE(key);
    return USF_OK;
}
