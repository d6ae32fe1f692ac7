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
    char memo[96];
    bool is_nss;
    usf_token_settings settings;
    usf_token *token;
} fixture;

/* For cmocka: each initialises a token "test", and opens it. */
int fixture_softhsm(void **state);
int fixture_nss(void **state);
int fixture_shim(void **state);
int fixture_remove(void **state);

/* Replaces the shim's rules (tests/shim/rules.h), and empties its log. */
void shim_rules(const char *format, ...) USF_PRINTF(1, 2);
/* How many lines of its log begin so. */
size_t shim_calls(const char *prefix);

#define shim_test(name) cmocka_unit_test_setup_teardown(name, fixture_shim, fixture_remove)

void fixture_write_pin(const char *text);
/* Closes the token if it is open, and initialises the one that the settings now name. */
usf_status fixture_initialise(void);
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
/* Signs, trying again while the token is unavailable, for up to half a minute. */
usf_status stored_key_sign_patiently(const stored_key *key, usf_error *error);
void assert_signs_through_openssl(EVP_PKEY *private_key, EVP_PKEY *public_key);
