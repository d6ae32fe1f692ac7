/* The security agent's keys for one round, and the enforcement of their policies. Keys stay wrapped
 * here: each use unwraps one into the token, with only the use that its policy allows. */
#pragma once

#include "format/package/key_manifest.h"
#include "token/identity.h"

typedef struct {
    const usf_identity *receiver; /* Borrowed. */
    usf_suites accepts;
    usf_mkm manifests; /* The DKM's, the IKM's and the MKM's. */
    usf_ska stored;
} keyring;

void keyring_cleanup(keyring *ring);

/* Takes what a verified manifest holds. USF_REJECTED, "wrong-recipient", "wrong-suite" or
 * "duplicate-key". */
usf_status keyring_associate(keyring *ring, usf_key_manifest *manifest, usf_error *err);

typedef struct {
    const char *holder; /* Who asks. NULL only to prove that the key is there. */
    const char *category;
    const usf_id *key_id;
    usf_key_purpose purpose;
} key_request;

/* A key that has a manifest of its own, and one from the secure key array.
 * USF_REJECTED, "key-missing" or "unwrap-failed"; USF_FORBIDDEN, "key-policy". */
usf_status keyring_session_key(const keyring *ring, usf_session *session,
                               const key_request *request, usf_key **out, usf_error *err);
usf_status keyring_stored_key(const keyring *ring, usf_session *session, const key_request *request,
                              usf_key **out, usf_error *err);
