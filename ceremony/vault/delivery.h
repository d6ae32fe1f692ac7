/* Carrying keys from the vault into a token, which never sees the backup key:
 *
 *   1. The token makes a one-time transport key pair, and takes in throwaway keys with it.
 *   2. The root token moves each key from the backup key to a fresh AES key, the carrier, and wraps
 *      that to the transport key.
 *   3. The token unwraps them as not extractable, and destroys the transport key.
 *
 * With both tokens at hand, the step `install` does all three. Across the gap, `ask` does the
 * first, the ceremony's answer the second, and `take` the third. */
#pragma once

#include "vault/vault.h"

#define DELIVERY_HINT                                                                              \
    "unisuf-ceremony check-token finds the settings, if any help; otherwise have the keys "        \
    "born in the token, as set-up-in-place.yaml does"

/* Whether the root token passes the suite's self-test. */
usf_status delivery_root_supports(ceremony_run *run, usf_suite suite, bool *out, usf_error *err);

/* Makes a transport key that fits the suite, and finds it. */
usf_status delivery_make_transport_key(usf_token *token, const char *label, usf_suite suite,
                                       usf_key_ref **out, usf_error *err);
/* These three leave out the keys that have no `wrapped` bytes. The first sends a throwaway key of
 * each one's kind. The last reports a key that the token left readable as "key-exposed". */
usf_status delivery_try(usf_key_ref *transport_key, usf_suite suite, const vault_keys *keys,
                        usf_error *err);
usf_status delivery_pack(ceremony_run *run, EVP_PKEY *transport_key, usf_carrier *carrier,
                         vault_keys *keys, usf_error *err);
usf_status delivery_unpack(usf_key_ref *transport_key, const usf_carrier *carrier,
                           const vault_keys *keys, usf_error *err);
/* Says in the error of an installation what it means if that exposed the key. */
usf_status delivery_explain(const vault_key *key, usf_error *err);

/* Checks those of the keys that the token has, as a service will at start-up, and that they are the
 * vault's, and drops their `wrapped` bytes. So a token that holds somebody else's key under our
 * label gets none of ours. One of ours that it holds readable is destroyed: "key-exposed". */
usf_status delivery_check(usf_token *token, vault_keys *keys, usf_error *err);
bool delivery_is_needed(const vault_keys *keys);
