/* Presents a token's private key as an OpenSSL key, for TLS clients and for issuing certificates.
 * The key's value stays in the token. The result borrows the usf_key_ref, so free the result, and
 * whatever holds it, first. */
#pragma once

#include "token/key.h"

/* Each signature borrows a session, and so has the pool's timeouts and outlasts a loss of the
 * token. The reference must have been found with its public key. */
usf_status usf_key_ref_pooled(usf_key_ref *ref, EVP_PKEY **out, usf_error *err);

/* The same, for short-lived commands. libp11 makes the signatures while it can, and the pool takes
 * over when it cannot, as after a reload of the module. */
usf_status usf_key_ref_libp11(usf_key_ref *ref, EVP_PKEY **out, usf_error *err);

/* Call this when an OpenSSL operation with such a key has failed. If the cause was this thread's
 * last signature, it moves the token's error into `err`, and returns true. */
bool usf_key_take_failure(usf_error *err);
