/* The security agent's keys for one round, and the enforcement of their policies. Keys stay wrapped
 * here: each use unwraps one into the token, with only the use that its policy allows. */
#pragma once

#include "format/package/key_manifest.h"
#include "token/identity.h"

typedef struct {
    const usf_identity *receiver; /* Borrowed. */
    usf_suites accepts;           /* As the order said. */
    usf_mkm manifests;            /* From the download, installation and master key manifests. */
    usf_ska stored;               /* The secure key array. */
} keyring;

void keyring_cleanup(keyring *ring);

/* Adds a manifest whose envelope the caller has verified, and leaves `manifest` empty.
 * USF_REJECTED, "wrong-recipient", "wrong-suite" or "duplicate-key". */
usf_status keyring_associate(keyring *ring, usf_key_manifest *manifest, usf_error *err);

typedef struct {
    const char
        *holder; /* The agent that asks. NULL skips that check, to test a key without using it. */
    const char *category;
    const usf_id *key_id;
    usf_key_purpose purpose;
} key_request;

/* Each unwraps a key into the session; free the key before the session. A session key has a
 * manifest of its own. A stored key is in the secure key array, wrapped under a master key that has
 * one. USF_REJECTED, "key-missing" or "unwrap-failed"; USF_FORBIDDEN, "key-policy". */
usf_status keyring_session_key(const keyring *ring, usf_session *session,
                               const key_request *request, usf_key **out, usf_error *err);
usf_status keyring_stored_key(const keyring *ring, usf_session *session, const key_request *request,
                              usf_key **out, usf_error *err);
