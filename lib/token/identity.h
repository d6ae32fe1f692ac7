/* A private key in a token, with its certificate chain. Never changed once made. */
#pragma once

#include "pki/cert.h"
#include "token/key.h"

typedef struct {
    usf_key_ref *key;
    usf_key_type type;
    usf_certs chain; /* The leaf first, then its intermediates in order; no root. */
} usf_identity;

void usf_identity_cleanup(usf_identity *identity);

/* Reads the keys `key` (a URI) and `certificate` (a file, in any order) of a configuration's
 * section, whose other keys are the caller's to check. Borrows a session. With no token it only
 * checks the section and the file, and the result has no key. */
usf_status usf_identity_load(usf_token *token, usf_node section, usf_key_purpose purpose,
                             usf_identity *out, usf_error *err);

/* Fails, at the section that it came from, unless its leaf carries urn:unisuf:KIND:WANTED. */
usf_status usf_identity_require_urn(usf_node section, const usf_identity *identity,
                                    const char *kind, const char *wanted, usf_error *err);

/* Whether both have the same label and the same chain. */
bool usf_identity_equal(const usf_identity *a, const usf_identity *b);

/* Borrows a session, and signs as usf_key_sign does. */
usf_status usf_identity_sign(const usf_identity *identity, const usf_digest *digest, usf_buf *out,
                             usf_error *err);
