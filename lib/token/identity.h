/* An identity: a private key in a token, with its certificate chain. Services and clients have one
 * for TLS, and the PSS has one for each signing key. It is never changed once loaded, so threads
 * may share it. Clean it up before closing the token. */
#pragma once

#include "pki/cert.h"
#include "token/key.h"

typedef struct {
    usf_key_ref *key;
    usf_key_type type;
    usf_certs chain; /* The leaf first, then its intermediates in order; no root. */
} usf_identity;

void usf_identity_cleanup(usf_identity *identity);

/* Loads the identity that a section of the configuration names, by its settings `key` (a PKCS#11
 * URI) and `certificate` (a file with the chain, in any order). The caller checks the section's
 * other settings, and validates the chain. The calling thread must hold no session.
 *
 * If `token` is NULL, only the section and the file are checked, and `out->key` stays NULL. */
usf_status usf_identity_load(usf_token *token, usf_node section, usf_key_purpose purpose,
                             usf_identity *out, usf_error *err);

/* Fails unless the leaf certificate carries urn:unisuf:KIND:WANTED. The message points to
 * `section`. */
usf_status usf_identity_require_urn(usf_node section, const usf_identity *identity,
                                    const char *kind, const char *wanted, usf_error *err);

/* Whether both have the same label and the same chain. */
bool usf_identity_equal(const usf_identity *a, const usf_identity *b);

/* Borrows a session, and signs as usf_key_sign does. */
usf_status usf_identity_sign(const usf_identity *identity, const usf_digest *digest, usf_buf *out,
                             usf_error *err);
