/* Keys in a token. No function here yields a private or secret key's value.
 *
 * Whatever makes a key reads its protection back, and destroys one that is not as it was asked for:
 * USF_INTERNAL, with "key-exposed" if its value could have been had. */
#pragma once

#include "pki/key.h"
#include "token/token.h"

/* Each purpose is one template: sensitive, not modifiable, and only the uses that it needs. */
typedef enum {
    /* Long-lived, and not extractable. */
    USF_KEY_FOR_SIGNING,   /* Private: envelopes, checkpoints, TLS. */
    USF_KEY_FOR_RECEIVING, /* Private: unwraps (RSA) or derives (EC). A vehicle's, or for import. */
    USF_KEY_FOR_STORAGE,   /* AES: wraps and unwraps stored keys. */
    USF_KEY_FOR_MAC,       /* AES: CMAC. Also an unlock key in a vehicle. */
    /* Session objects that can be wrapped. */
    USF_KEY_FOR_CONTENT, /* Encrypts. */
    USF_KEY_FOR_MASTER,  /* Wraps. */
    USF_KEY_FOR_TRANSIT, /* Has no use but to be wrapped. */
    /* Session objects that cannot. */
    USF_KEY_FOR_ENCRYPTING,
    USF_KEY_FOR_DECRYPTING,
    USF_KEY_FOR_UNWRAPPING,
} usf_key_purpose;

/* The long-lived purposes, in that order, for usf_node_choice. */
#define USF_PURPOSE_NAMES "signing receiving storage mac"
const char *usf_purpose_name(usf_key_purpose purpose);
bool usf_purpose_parse(const char *name, usf_key_purpose *out);

/* A long-lived key. It is found once, and again after a recovery. Thread-safe. */
typedef struct usf_key_ref usf_key_ref;
void usf_key_ref_free(usf_key_ref *ref);
USF_DEFINE_OWNED(usf_key_ref, usf_key_ref_free)

/* Finds the one key that the RFC 7512 URI names, and refuses it if its attributes go beyond its
 * purpose. For a private key, `public_key` (from its certificate; may be NULL) picks among
 * several, and is proved to match. Borrows a session.
 * "key-not-found", "ambiguous-key", "unsafe-key", "key-mismatch". */
usf_status usf_token_find(usf_token *token, const char *uri, usf_key_purpose purpose,
                          EVP_PKEY *public_key, usf_key_ref **out, usf_error *err);
/* The same for a label that is a name. */
usf_status usf_token_find_label(usf_token *token, const char *label, usf_key_purpose purpose,
                                EVP_PKEY *public_key, usf_key_ref **out, usf_error *err);
/* A new array of the keys in use that should be replaced, each with its `label`, its `purpose` and
 * the `reason`. An earlier release made or took them, so they are not refused. Never blocks. */
json_t *usf_token_weak_keys(usf_token *token);
/* For a key that is kept only for work under way: the token is healthy without it. */
void usf_key_ref_supersede(usf_key_ref *ref);
const char *usf_key_ref_label(const usf_key_ref *ref);
usf_token *usf_key_ref_token(const usf_key_ref *ref);

/* A key within a borrowed session. Free it first; that destroys a session object. */
typedef struct usf_key usf_key;
void usf_key_free(usf_key *key);
USF_DEFINE_OWNED(usf_key, usf_key_free)

usf_status usf_key_use(usf_session *session, usf_key_ref *ref, usf_key **out, usf_error *err);

/* A key with a session that was borrowed for it. */
typedef struct {
    usf_session *session;
    usf_key *key;
} usf_held_key;

void usf_held_key_cleanup(usf_held_key *held);
usf_status usf_key_hold(usf_key_ref *ref, usf_held_key *out, usf_error *err);

/* A fresh AES session object of 128 or 256 bits. */
usf_status usf_key_generate(usf_session *session, usf_key_purpose purpose, size_t bits,
                            usf_key **out, usf_error *err);

/* Appends a signature of a SHA-256 digest: ECDSA in DER, or RSA-PSS (MGF1-SHA-256, 32 of salt). */
usf_status usf_key_sign(usf_key *key, const usf_digest *digest, usf_buf *out, usf_error *err);

/* USF_REJECTED unless the private key is the public key's other half. */
usf_status usf_key_prove_pair(usf_key *key, EVP_PKEY *public_key, usf_error *err);

/* A storage or MAC key has no public half, so it is known by a witness: a throwaway key that it
 * wrapped, or its MAC of a fixed text. Making one appends. Proving fails with USF_REJECTED. */
usf_status usf_key_make_witness(usf_key *key, usf_key_purpose purpose, usf_buf *out,
                                usf_error *err);
usf_status usf_key_prove_witness(usf_key *key, usf_key_purpose purpose, usf_view witness,
                                 usf_error *err);

#define USF_MAC_SIZE 16
usf_status usf_key_cmac(usf_key *key, usf_view message, uint8_t out[USF_MAC_SIZE], usf_error *err);

/* RFC 3394. Wrapping appends. Unwrapping makes an AES session object, or fails with
 * USF_REJECTED, "unwrap-failed". */
usf_status usf_key_wrap(usf_key *wrapping_key, usf_key *key, usf_buf *out, usf_error *err);
usf_status usf_key_unwrap(usf_key *unwrapping_key, usf_view wrapped, usf_key_purpose purpose,
                          usf_key **out, usf_error *err);

/* AES-GCM with a random IV of the token's length (12 or 16). Encrypting appends
 * IV | ciphertext | tag; decrypting appends plaintext, or fails with USF_REJECTED,
 * "decryption-failed". */
#define USF_GCM_TAG_SIZE 16
size_t usf_key_iv_size(const usf_key *key);
usf_status usf_key_encrypt(usf_key *key, usf_view aad, usf_view plaintext, usf_buf *out,
                           usf_error *err);
usf_status usf_key_decrypt(usf_key *key, usf_view aad, size_t iv_size, usf_view sealed,
                           usf_buf *out, usf_error *err);
