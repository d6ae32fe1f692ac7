/* A real token in a temporary directory, and what tests of it have in common. */
#pragma once

#include "check.h"
#include "token/provision.h"

#define FIXTURE_PIN "fixture-pin"

extern usf_error err;
extern struct fixture {
    char directory[64];
    char parameters[256];
    char pin_file[96];
    bool is_nss;
    usf_token_settings settings;
    usf_token *token;
} fixture;

/* For cmocka: each initialises a token "test", and opens it. */
int fixture_softhsm(void **state);
int fixture_nss(void **state);
int fixture_remove(void **state);

void fixture_write_pin(const char *text);
/* Closes the token if it is open, and opens it with the settings as they now are. */
usf_status fixture_reopen(void);

/* A key in the token, and its reference. */
typedef struct {
    usf_key_ref *ref;
    EVP_PKEY *public_key;
} stored_key;

void stored_key_cleanup(stored_key *key);
stored_key stored_key_make(const char *label, usf_key_purpose purpose, usf_algorithm algorithm);
/* Signs, and has OpenSSL verify. */
usf_status stored_key_sign(const stored_key *key, usf_error *error);
