/* A token's private key as an OpenSSL key, for TLS clients and for issuing certificates.
 * Free the result, and all that holds it, before the reference. */
#pragma once

#include "token/key.h"

/* Each signature borrows a session, and so has the pool's timeouts and outlasts a loss of the
 * token. The reference must have been found with its public key. */
usf_status usf_key_ref_pooled(usf_key_ref *ref, EVP_PKEY **out, usf_error *err);

/* The same, for commands: libp11 makes the signatures for as long as it can. */
usf_status usf_key_ref_libp11(usf_key_ref *ref, EVP_PKEY **out, usf_error *err);

/* When an operation with such a key has failed: whether this thread's last signature was the cause.
 * If so, sets the token's error, and forgets it. */
bool usf_key_take_failure(usf_error *err);
