/* Key suites: the four ways in which an AES key is wrapped to a recipient's public key, all inside
 * the token. The RSA suites encrypt the key with OAEP. The ECDH suites agree on a key-encryption
 * key with an ephemeral key pair, and wrap under that by RFC 3394. The SHA-1 and null variants are
 * for tokens that lack the other two. docs/reference/formats.md defines them. */
#pragma once

#include "token/key.h"

/* The database stores sets of these, so a new one goes last. */
typedef enum {
    USF_SUITE_RSA_OAEP_SHA256,
    USF_SUITE_ECDH_X963_SHA256,
    USF_SUITE_RSA_OAEP_SHA1,
    USF_SUITE_ECDH_NULL,
    USF_SUITE_COUNT,
} usf_suite;

/* A set of suites: bit (1 << suite) for each. */
typedef unsigned usf_suites;
#define USF_SUITES_ALL ((1U << USF_SUITE_COUNT) - 1)
/* The suites that an order accepts if it lists none. Never add to this set: vehicles in the field
 * that list none know only these four. */
#define USF_SUITES_ASSUMED 0xfU

const char *usf_suite_name(usf_suite suite);
bool usf_suite_parse(const char *name, usf_suite *out);
/* Whether the suite can wrap to this type of key. USF_SUITE_ECDH_NULL fits only P-256. */
bool usf_suite_fits(usf_suite suite, usf_key_type type);

typedef struct {
    usf_buf encrypted_key;
    usf_buf ephemeral_key; /* An uncompressed point; empty for RSA. */
} usf_wrapped;

void usf_wrapped_cleanup(usf_wrapped *wrapped);

/* `key` must have a purpose that can be wrapped. `key_id` goes into the X9.63 derivation, so
 * unwrapping needs the same id. USF_REJECTED, "unsupported-key", if the suite does not fit the
 * recipient. */
usf_status usf_suite_wrap(usf_suite suite, usf_key *key, const usf_id *key_id, EVP_PKEY *recipient,
                          usf_wrapped *out, usf_error *err);
/* Makes an AES session object with the given purpose. USF_REJECTED, "unwrap-failed". */
usf_status usf_suite_unwrap(usf_suite suite, usf_key *private_key, const usf_id *key_id,
                            const usf_wrapped *wrapped, usf_key_purpose purpose, usf_key **out,
                            usf_error *err);
