/* Proofs that a token does a job as we need it, not merely lists its mechanisms. Each makes the
 * very calls, with the very templates, that the job does, on throwaway keys. Each borrows sessions,
 * and fails with the call, the token's answer and, where there is one, a setting to try. */
#pragma once

#include "token/transfer.h"

/* Self-tests leave the token's stored objects alone, so a running service can do them. */

/* The MAC of a record. */
usf_status usf_selftest_mac(usf_key_ref *mac_key, usf_error *err);
/* AES-GCM on a segment of the default size, under a key that was just made. */
usf_status usf_selftest_encryption(usf_token *token, usf_error *err);
/* A stored key's life: it is made, stored, opened to be wrapped again, and opened to encrypt. */
usf_status usf_selftest_storage(usf_key_ref *storage_key, usf_error *err);
/* A package in small, which OpenSSL must be able to open. */
usf_status usf_selftest_suite(usf_token *token, usf_suite suite, usf_error *err);
/* Taking in a key that OpenSSL wrapped to the receiving key, which must have been found with its
 * public key. The PSA imports ECU keys so, and a vehicle opens its package. */
usf_status usf_selftest_import(usf_key_ref *receiving_key, usf_suite suite, usf_error *err);
usf_status usf_selftest_opening(usf_key_ref *receiving_key, usf_suite suite, usf_error *err);

/* Trials store their throwaway keys, as the real work stores its keys, under labels that begin with
 * "unisuf.trial.". They destroy those, and any that an interrupted trial left. No other thread may
 * use the token meanwhile. */

/* A key that was made in place, as usf_token_generate does, and found as a service finds it. */
typedef struct {
    usf_token *token;
    char label[32];
    usf_key_ref *ref;
} usf_trial_key;

void usf_trial_key_cleanup(usf_trial_key *key);
usf_status usf_trial_key_make(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                              usf_trial_key *out, usf_error *err);

/* Whether usf_parcel_receive gives the token such a key from another implementation, and leaves it
 * protected. The transport key must have been found with its public key. */
usf_status usf_trial_delivery(usf_key_ref *transport_key, usf_suite suite, usf_key_purpose purpose,
                              usf_algorithm algorithm, usf_error *err);
/* Whether the token makes such a key as a parcel, opens it, wraps it anew and installs it. */
usf_status usf_trial_parcel(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                            usf_error *err);
/* The same under a key that the token takes by its value, as the root token takes the backup key.
 * OpenSSL must be able to open the parcel, since other tokens will have to. */
usf_status usf_trial_vault(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                           usf_error *err);
/* Whether it withholds a key's value, refuses to wrap a key that is not extractable, and refuses to
 * use one for what it is not for. */
usf_status usf_trial_confinement(usf_token *token, usf_error *err);
/* Whether it has all the sessions that its settings ask for. */
usf_status usf_trial_sessions(usf_token *token, usf_error *err);

/* Finds, by trying them on throwaway keys, the settings with which the token does the most, and
 * goes on with those. `out` gets them without their pointers. No other thread may use the token. */
usf_status usf_token_probe(usf_token *token, usf_token_settings *out, usf_error *err);
