/* A token's private key as an OpenSSL key, for TLS clients and for issuing certificates.
 * Free the result, and all that holds it, before the reference. */
#pragma once

#include "token/key.h"

/* Through libp11, for commands that soon end. libp11 keeps sessions and handles of its own,
 * so this key stops working if the module is reloaded. If libp11 cannot tell the key from
 * another, the result is that of the next function. */
usf_status usf_key_ref_libp11(usf_key_ref *ref, EVP_PKEY **out, usf_error *err);

/* Through our own pool, for programs whose keys must outlast a reload. Each signature borrows a
 * session. The reference must have been found with its public key. */
usf_status usf_key_ref_pooled(usf_key_ref *ref, EVP_PKEY **out, usf_error *err);
