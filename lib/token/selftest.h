/* Checks that a token really does a job as we need it, since its list of mechanisms does not show
 * that. Each check makes the same calls, with the same templates, as the real job, but on throwaway
 * keys. Each borrows sessions, so the calling thread must hold none. A failure names the call, the
 * token's answer and, where there is one, a setting to try.
 *
 * A self-test stores nothing in the token. A trial does. */
#pragma once

#include "token/transfer.h"

/* Self-tests. A running service may do these. */

/* The MAC of a record. */
usf_status usf_selftest_mac(usf_key_ref *mac_key, usf_error *err);
/* AES-GCM on a segment of the default size, under a key that was just made. */
usf_status usf_selftest_encryption(usf_token *token, usf_error *err);
/* A stored key's life: it is made, stored, opened to be wrapped again, and opened to encrypt. */
usf_status usf_selftest_storage(usf_key_ref *storage_key, usf_error *err);
/* Wraps and encrypts as for a package, and has OpenSSL open the result as a vehicle would. */
usf_status usf_selftest_suite(usf_token *token, usf_suite suite, usf_error *err);
/* These two take in a key that OpenSSL wrapped to the receiving key: as the PSA imports ECU keys,
 * and as a vehicle opens its package. The receiving key must have been found with its public
 * key. */
usf_status usf_selftest_import(usf_key_ref *receiving_key, usf_suite suite, usf_error *err);
usf_status usf_selftest_opening(usf_key_ref *receiving_key, usf_suite suite, usf_error *err);

/* Trials. Their throwaway keys are stored, under labels that begin with "unisuf.trial.". They
 * destroy those keys, and any that an interrupted trial left. No other thread may use the token
 * meanwhile. */

/* A throwaway key that was made by usf_token_generate, and found as a service finds its keys.
 * Cleaning it up destroys it. */
typedef struct {
    usf_token *token;
    char label[32];
    usf_key_ref *ref;
} usf_trial_key;

void usf_trial_key_cleanup(usf_trial_key *key);
usf_status usf_trial_key_make(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                              usf_trial_key *out, usf_error *err);

/* Has OpenSSL make and wrap a key, and checks that usf_parcel_receive installs it with the right
 * protection. The transport key must have been found with its public key. */
usf_status usf_trial_delivery(usf_key_ref *transport_key, usf_suite suite, usf_key_purpose purpose,
                              usf_algorithm algorithm, usf_error *err);
/* Whether the token makes such a key as a parcel, opens it, wraps it anew and installs it. */
usf_status usf_trial_parcel(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                            usf_error *err);
/* The same, under a wrapping key that the token is given by its value, as the root token is given
 * the backup key. OpenSSL must be able to open the parcel, since other tokens will have to. */
usf_status usf_trial_vault(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                           usf_error *err);
/* Checks that the token withholds a key's value, refuses to wrap a key that is not extractable, and
 * refuses to encrypt with a key that may only wrap. */
usf_status usf_trial_confinement(usf_token *token, usf_error *err);
/* Checks that the token grants as many sessions at once as its settings ask for. */
usf_status usf_trial_sessions(usf_token *token, usf_error *err);

/* Finds the settings under which the token passes most trials, and leaves the open token using
 * them. `out` gets a copy, in which the module, URI and PIN are NULL. No other thread may use the
 * token. */
usf_status usf_token_probe(usf_token *token, usf_token_settings *out, usf_error *err);
