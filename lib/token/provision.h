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

/* Gives a blank token the label in the settings' URI, and their PIN (`pin` or `pin_file`); or
 * finishes one that has the label and no user PIN yet. It never erases a token: USF_CONFLICT,
 * "token-in-use". The module must not be in use. A NULL `officer_pin` stands for a random one that
 * is forgotten, so that nobody can reset the user's. */
usf_status usf_token_initialise(const usf_token_settings *settings, const usf_secret *officer_pin,
                                usf_error *err);

/* Whether it would give "token-in-use". Needs no PIN. The module must not be in use. */
usf_status usf_token_is_initialised(const usf_token_settings *settings, bool *out, usf_error *err);
/* Changes the user's PIN, or the security officer's, from that of the settings. The module must
 * not be in use. USF_UNAUTHENTICATED, "wrong-pin". */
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
/* Destroys every key with the label, if there is any. */
usf_status usf_token_destroy_key(usf_token *token, const char *label, usf_error *err);

/* Its label, make, model, serial number and firmware. */
usf_status usf_token_describe(usf_token *token, json_t **out, usf_error *err);
/* An array of the private and secret keys with the label (all, if NULL), and their attributes. */
usf_status usf_token_describe_keys(usf_token *token, const char *label, json_t **out,
                                   usf_error *err);
