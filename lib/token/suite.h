/* The four ways to wrap a key to a public key, all inside the token. */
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
/* What an order accepts if it does not say. No suite is ever added to this. */
#define USF_SUITES_ASSUMED 0xfU

const char *usf_suite_name(usf_suite suite);
bool usf_suite_parse(const char *name, usf_suite *out);
bool usf_suite_fits(usf_suite suite, usf_key_type type);

typedef struct {
    usf_buf encrypted_key;
    usf_buf ephemeral_key; /* An uncompressed point; empty for RSA. */
} usf_wrapped;

void usf_wrapped_cleanup(usf_wrapped *wrapped);

usf_status usf_suite_wrap(usf_suite suite, usf_key *key, const usf_id *key_id, EVP_PKEY *recipient,
                          usf_wrapped *out, usf_error *err);
/* USF_REJECTED, "unwrap-failed". */
usf_status usf_suite_unwrap(usf_suite suite, usf_key *private_key, const usf_id *key_id,
                            const usf_wrapped *wrapped, usf_key_purpose purpose, usf_key **out,
                            usf_error *err);
