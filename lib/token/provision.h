/* Setting a token up: initialising it, and making, listing and destroying its long-lived keys.
 * Each function that takes a token borrows a session, and waits until no other is out. */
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
/* The least of them that is as large as the EC or RSA key. */
usf_algorithm usf_algorithm_of(const EVP_PKEY *key);

/* What a token says of itself to anybody. */
typedef struct {
    bool blank;
    bool has_user_pin;
    bool demands_login;
    bool has_pin_pad;
    bool has_officer;
    bool has_factory_pin; /* The officer's PIN is still the one that it was delivered with. */
    size_t shortest_pin;
    size_t longest_pin;
} usf_token_state;

/* The functions that take settings find the token that has the URI's label, or else a blank one.
 * Its module must not be in use. */
usf_status usf_token_inspect(const usf_token_settings *settings, usf_token_state *out,
                             usf_error *err);
/* Whether a public key with this label is there to see without a login. */
usf_status usf_token_shows_key(const usf_token_settings *settings, const char *label, bool *out,
                               usf_error *err);

/* For a PIN that is about to be set. USF_REJECTED, "pin-length". */
usf_status usf_pin_check_length(const usf_token_state *state, size_t len, usf_error *err);
/* A random PIN that the token takes. */
usf_status usf_pin_invent(const usf_token_state *state, usf_secret **out, usf_error *err);

/* Gives a blank token the label in the URI, and then any token that has no user PIN that of the
 * settings (`pin` or `pin_file`). Unless the token is blank and has no factory PIN, this spends a
 * try of `officer_pin`. It never erases a token: USF_CONFLICT, "token-in-use", unless `cut_off`
 * says that an interrupted call began this one. */
usf_status usf_token_initialise(const usf_token_settings *settings, const usf_secret *officer_pin,
                                bool cut_off, usf_error *err);
/* The same where there is no officer, and nothing if the token is ready. It invents the officer's
 * PIN and forgets it, so that nobody can reset the user's. Until then the file `memo` holds it,
 * from which an interrupted call is finished. USF_REJECTED, "no-officer-pin", if it would have to
 * guess. */
usf_status usf_token_initialise_alone(const usf_token_settings *settings, const char *memo,
                                      usf_error *err);
/* Changes the user's PIN, or the security officer's, from the settings' `pin`. USF_UNAUTHENTICATED,
 * "wrong-pin". */
usf_status usf_token_change_pin(const usf_token_settings *settings, bool officer,
                                const usf_secret *new_pin, usf_error *err);

/* Makes a key that never leaves the token: a pair for signing or receiving, or an AES key for
 * storage or MACs. `public_key` may be NULL. USF_CONFLICT, "key-exists", if the label is taken. */
usf_status usf_token_generate(usf_token *token, const char *label, usf_key_purpose purpose,
                              usf_algorithm algorithm, EVP_PKEY **public_key, usf_error *err);

/* Takes over a private key that another tool made or imported with wider uses: copies it, inside
 * the token, under a new label with the template of a purpose. The original stays as it is.
 * "key-not-found", "ambiguous-key", "key-exists". */
usf_status usf_token_adopt(usf_token *token, const char *original, const char *label,
                           usf_key_purpose purpose, usf_error *err);

usf_status usf_token_has_key(usf_token *token, const char *label, bool *out, usf_error *err);
/* USF_NOT_FOUND, "key-not-found". */
usf_status usf_token_public_key(usf_token *token, const char *label, EVP_PKEY **out,
                                usf_error *err);
/* Finds the key as a service does, and shows that it is the one with this public key or, if that is
 * NULL, with this witness. Fails as usf_token_find does. */
usf_status usf_token_prove_key(usf_token *token, const char *label, usf_key_purpose purpose,
                               EVP_PKEY *public_key, usf_view witness, usf_error *err);
/* Destroys every key with the label, if there is any. */
usf_status usf_token_destroy_key(usf_token *token, const char *label, usf_error *err);

/* Its label, make, model, serial number and firmware, and whether a user is logged in. */
usf_status usf_token_describe(usf_token *token, json_t **out, usf_error *err);
/* An array of the private and secret keys with the label (all, if NULL), and their attributes. */
usf_status usf_token_describe_keys(usf_token *token, const char *label, json_t **out,
                                   usf_error *err);
