/* Setting a token up: initialising it, and making, listing and destroying its long-lived keys.
 *
 * A PKCS#11 token has two PINs. The user's opens its keys, and the security officer's sets the
 * user's.
 *
 * The functions that take a usf_token borrow a session, and most wait until no other is out. So the
 * calling thread must hold none. */
#pragma once

#include "base/json.h"
#include "token/key.h"

typedef enum {
    USF_ALGORITHM_P256,
    USF_ALGORITHM_P384,
    USF_ALGORITHM_RSA2048,
    USF_ALGORITHM_RSA3072,
    USF_ALGORITHM_RSA4096,
    USF_ALGORITHM_AES256,
} usf_algorithm;

/* In that order, for usf_node_choice. */
#define USF_ALGORITHM_NAMES "p256 p384 rsa2048 rsa3072 rsa4096 aes256"
const char *usf_algorithm_name(usf_algorithm algorithm);
bool usf_algorithm_parse(const char *name, usf_algorithm *out);
bool usf_algorithm_is_rsa(usf_algorithm algorithm);
unsigned usf_algorithm_bits(usf_algorithm algorithm);
/* The smallest algorithm that has as many bits as this EC or RSA key. */
usf_algorithm usf_algorithm_of(const EVP_PKEY *key);

/* What a token says of itself without a login. */
typedef struct {
    bool blank; /* It has not been initialised. */
    bool has_user_pin;
    bool demands_login;
    bool has_pin_pad;
    bool has_officer;
    bool has_factory_pin; /* The officer's PIN is still the one that it was delivered with. */
    size_t shortest_pin;
    size_t longest_pin;
} usf_token_state;

/* The functions that take settings work on the token that has the URI's label, or else on a blank
 * one. No token of the same module may be open in this process. */
usf_status usf_token_inspect(const usf_token_settings *settings, usf_token_state *out,
                             usf_error *err);
/* Whether a public key with this label is there to see without a login. */
usf_status usf_token_shows_key(const usf_token_settings *settings, const char *label, bool *out,
                               usf_error *err);

/* For a PIN that is about to be set. USF_REJECTED, "pin-length". */
usf_status usf_pin_check_length(const usf_token_state *state, size_t len, usf_error *err);
/* A random PIN that the token takes. */
usf_status usf_pin_invent(const usf_token_state *state, usf_secret **out, usf_error *err);

/* Makes a token ready for use. A blank token gets the label in the URI, and `officer_pin` as its
 * officer's PIN. A token with no user PIN then gets the one in the settings (`pin` or `pin_file`).
 * If the token has an officer's PIN already, from its factory or from earlier, `officer_pin` must
 * be that PIN, and a wrong one counts towards locking it.
 *
 * It never erases a token. One that is ready is USF_CONFLICT, "token-in-use", unless `cut_off` says
 * that this call finishes an interrupted one. */
usf_status usf_token_initialise(const usf_token_settings *settings, const usf_secret *officer_pin,
                                bool cut_off, usf_error *err);
/* The same for a site where no person acts as the officer. It does nothing if the token is ready.
 * It invents the officer's PIN and then forgets it, so that nobody can reset the user's. While it
 * runs, the file `memo` holds that PIN, so that a second call can finish an interrupted one.
 * USF_REJECTED, "no-officer-pin", if the token has an officer's PIN that we do not know. */
usf_status usf_token_initialise_alone(const usf_token_settings *settings, const char *memo,
                                      usf_error *err);
/* Changes the user's PIN, or the security officer's. The settings give the present one. It does
 * nothing if the token has no such PIN. USF_UNAUTHENTICATED, "wrong-pin". */
usf_status usf_token_change_pin(const usf_token_settings *settings, bool officer,
                                const usf_secret *new_pin, usf_error *err);

/* Makes a key that never leaves the token: a pair for signing or receiving, or an AES key for
 * storage or MACs. `public_key` may be NULL. USF_CONFLICT, "key-exists", if the label is taken. */
usf_status usf_token_generate(usf_token *token, const char *label, usf_key_purpose purpose,
                              usf_algorithm algorithm, EVP_PKEY **public_key, usf_error *err);

/* Takes over a private key that another tool made or imported with wider uses. The key is copied,
 * inside the token, to a new label and with the attributes of the purpose. The original stays as it
 * is. USF_NOT_FOUND, "key-not-found"; USF_REJECTED, "ambiguous-key"; USF_CONFLICT, "key-exists". */
usf_status usf_token_adopt(usf_token *token, const char *original, const char *label,
                           usf_key_purpose purpose, usf_error *err);

usf_status usf_token_has_key(usf_token *token, const char *label, bool *out, usf_error *err);
/* USF_NOT_FOUND, "key-not-found". */
usf_status usf_token_public_key(usf_token *token, const char *label, EVP_PKEY **out,
                                usf_error *err);
/* Finds the key as a service does, and proves that it is the expected one: by `public_key` or, if
 * that is NULL, by `witness` (key.h). Fails as usf_token_find does. */
usf_status usf_token_prove_key(usf_token *token, const char *label, usf_key_purpose purpose,
                               EVP_PKEY *public_key, usf_view witness, usf_error *err);
/* Destroys every key with the label, if there is any. */
usf_status usf_token_destroy_key(usf_token *token, const char *label, usf_error *err);

/* Its label, make, model, serial number and firmware, and whether a user is logged in. */
usf_status usf_token_describe(usf_token *token, json_t **out, usf_error *err);
/* An array of the private and secret keys with the label (all, if NULL), and their attributes. */
usf_status usf_token_describe_keys(usf_token *token, const char *label, json_t **out,
                                   usf_error *err);
