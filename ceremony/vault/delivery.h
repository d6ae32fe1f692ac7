/* Carrying keys from the vault into a token, which never sees the backup key:
 *
 *   1. The token makes a one-time transport key pair, and takes in throwaway keys with it.
 *   2. The root token moves each key from the backup key to a fresh AES key, the carrier, and wraps
 *      that to the transport key.
 *   3. The token unwraps them as not extractable, and destroys the transport key.
 *
 * With both tokens at hand, the step `install` does all three. Across the gap, `ask` does the
 * first, the ceremony's answer the second, and `take` the third.
 *
 * In a list of keys, one whose `wrapped` bytes are empty is already in the token, and is
 * skipped. */
#pragma once

#include "vault/vault.h"

#define DELIVERY_HINT                                                                              \
    "unisuf-ceremony check-token finds the settings, if any help; otherwise have the keys "        \
    "born in the token, as set-up-in-place.yaml does"

/* Whether the root token passes the suite's self-test. The first call for a suite opens that
 * token. */
usf_status delivery_root_supports(ceremony_run *run, usf_suite suite, bool *out, usf_error *err);

/* Makes a transport key that fits the suite. It stays in the token until the caller destroys it. */
usf_status delivery_make_transport_key(usf_token *token, const char *label, usf_suite suite,
                                       usf_key_ref **out, usf_error *err);
/* Ends stage 1: delivers a throwaway key of each kind that `keys` has. */
usf_status delivery_try(usf_key_ref *transport_key, usf_suite suite, const vault_keys *keys,
                        usf_error *err);
/* Stage 2, which opens the root token. Set the carrier's suite first. Replaces each key's `wrapped`
 * bytes. */
usf_status delivery_pack(ceremony_run *run, EVP_PKEY *transport_key, usf_carrier *carrier,
                         vault_keys *keys, usf_error *err);
/* Stage 3, but the caller destroys the transport key. "key-exposed" if the token left a key
 * readable. */
usf_status delivery_unpack(usf_key_ref *transport_key, const usf_carrier *carrier,
                           const vault_keys *keys, usf_error *err);
/* Adds the key's label to the error of a failed installation, and yields its status. For
 * "key-exposed", the error also says to rotate the key. */
usf_status delivery_explain(const vault_key *key, usf_error *err);

/* Call it before and after a delivery. For each key that the token has, it drops the `wrapped`
 * bytes, and checks that the token's key is the vault's and that a service would accept it. So a
 * token with somebody else's key under our label gets none of ours: "key-mismatch". A key of ours
 * that the token holds readable is destroyed: "key-exposed". */
usf_status delivery_check(usf_token *token, vault_keys *keys, usf_error *err);
/* Whether any key still has its `wrapped` bytes. */
bool delivery_is_needed(const vault_keys *keys);
