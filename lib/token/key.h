/* Keys in a token, and what they do. No function here yields a private or secret key's value.
 *
 * A usf_key_ref names a long-lived key, and is shared by all threads. A usf_key is a key within one
 * borrowed session: either a long-lived key that is in use, or a session object, which is a
 * temporary key that the token never stores.
 *
 * Whatever makes a key reads its attributes back, and destroys a key that is not as it was asked
 * for. That is USF_INTERNAL: "key-exposed" if the key's value could have been read or wrapped, and
 * otherwise "token-refused". */
#pragma once

#include "pki/key.h"
#include "token/token.h"

/* What a key is for. Its purpose fixes all its attributes: it is sensitive, is not modifiable, and
 * has only the uses that the purpose needs. */
typedef enum {
    /* Long-lived, and not extractable. */
    USF_KEY_FOR_SIGNING,   /* Private: envelopes, checkpoints, TLS. */
    USF_KEY_FOR_RECEIVING, /* Private: unwraps (RSA) or derives (EC). A vehicle's, or for import. */
    USF_KEY_FOR_STORAGE,   /* AES: wraps and unwraps stored keys. */
    USF_KEY_FOR_MAC,       /* AES: CMAC. Also an unlock key in a vehicle. */
    /* Session objects that can be wrapped, and so can leave the token under another key. */
    USF_KEY_FOR_CONTENT, /* Encrypts, and is then wrapped to a vehicle. */
    USF_KEY_FOR_MASTER,  /* Wraps other keys, and is then wrapped to their recipient. */
    USF_KEY_FOR_TRANSIT, /* Has no use but to be wrapped. */
    /* Session objects that cannot be wrapped. */
    USF_KEY_FOR_ENCRYPTING,
    USF_KEY_FOR_DECRYPTING,
    USF_KEY_FOR_UNWRAPPING,
} usf_key_purpose;

/* The long-lived purposes, in that order, for usf_node_choice. */
#define USF_PURPOSE_NAMES "signing receiving storage mac"
/* These two are only for the long-lived purposes. */
const char *usf_purpose_name(usf_key_purpose purpose);
bool usf_purpose_parse(const char *name, usf_key_purpose *out);

/* A reference to a long-lived key. It stays valid when the token is lost and recovered, since the
 * key is then found again. Thread-safe. Free it before the token. */
typedef struct usf_key_ref usf_key_ref;
void usf_key_ref_free(usf_key_ref *ref);
USF_DEFINE_OWNED(usf_key_ref, usf_key_ref_free)

/* Finds the one key that the RFC 7512 URI names, and checks that its attributes are those of its
 * purpose. For a private key, pass the public key from its certificate, or NULL. That picks among
 * several keys, and is proved to match. The calling thread must hold no session.
 *
 * USF_NOT_FOUND, "key-not-found"; USF_REJECTED, "ambiguous-key", "unsafe-key" or "key-mismatch". */
usf_status usf_token_find(usf_token *token, const char *uri, usf_key_purpose purpose,
                          EVP_PKEY *public_key, usf_key_ref **out, usf_error *err);
/* The same by label. The label is not escaped, so it must be a valid usf_name. */
usf_status usf_token_find_label(usf_token *token, const char *label, usf_key_purpose purpose,
                                EVP_PKEY *public_key, usf_key_ref **out, usf_error *err);
/* An array of the keys in use that should be replaced, each with its `label`, its `purpose` and the
 * `reason`. Such a key can be used without the PIN, or does not say whether it is extractable. An
 * earlier release accepted those, so usf_token_find does not refuse them. It never waits for the
 * token. */
json_t *usf_token_weak_keys(usf_token *token);
/* Marks a key that has been replaced, and is kept only for work under way. The token then counts as
 * healthy even if the key is destroyed. */
void usf_key_ref_supersede(usf_key_ref *ref);
const char *usf_key_ref_label(const usf_key_ref *ref);
usf_token *usf_key_ref_token(const usf_key_ref *ref);

/* A key within a borrowed session. Free it before the session is returned. Freeing it destroys a
 * session object, and leaves a long-lived key in the token. */
typedef struct usf_key usf_key;
void usf_key_free(usf_key *key);
USF_DEFINE_OWNED(usf_key, usf_key_free)

/* The long-lived key, in a session of its own token. USF_UNAVAILABLE, "key-not-found", if it has
 * gone from the token. */
usf_status usf_key_use(usf_session *session, usf_key_ref *ref, usf_key **out, usf_error *err);

/* A key with a session that was borrowed for it. */
typedef struct {
    usf_session *session;
    usf_key *key;
} usf_held_key;

void usf_held_key_cleanup(usf_held_key *held);
/* Borrows a session, and calls usf_key_use in it. */
usf_status usf_key_hold(usf_key_ref *ref, usf_held_key *out, usf_error *err);

/* A fresh AES session object of 128 or 256 bits. */
usf_status usf_key_generate(usf_session *session, usf_key_purpose purpose, size_t bits,
                            usf_key **out, usf_error *err);

/* Appends a signature of a SHA-256 digest: ECDSA in DER, or RSA-PSS (MGF1-SHA-256, 32 of salt). */
usf_status usf_key_sign(usf_key *key, const usf_digest *digest, usf_buf *out, usf_error *err);

/* USF_REJECTED unless the private key is the public key's other half. */
usf_status usf_key_prove_pair(usf_key *key, EVP_PKEY *public_key, usf_error *err);

/* A storage or MAC key has no public half to recognise it by. A witness serves instead: for a
 * storage key a throwaway key that it wrapped, and for a MAC key its MAC of a fixed text. A witness
 * is not secret. usf_key_prove_witness fails with USF_REJECTED if the key is another one. */
usf_status usf_key_make_witness(usf_key *key, usf_key_purpose purpose, usf_buf *out,
                                usf_error *err);
usf_status usf_key_prove_witness(usf_key *key, usf_key_purpose purpose, usf_view witness,
                                 usf_error *err);

#define USF_MAC_SIZE 16
usf_status usf_key_cmac(usf_key *key, usf_view message, uint8_t out[USF_MAC_SIZE], usf_error *err);

/* AES key wrap (RFC 3394). Unwrapping makes an AES session object with the given purpose, or fails
 * with USF_REJECTED, "unwrap-failed". */
usf_status usf_key_wrap(usf_key *wrapping_key, usf_key *key, usf_buf *out, usf_error *err);
usf_status usf_key_unwrap(usf_key *unwrapping_key, usf_view wrapped, usf_key_purpose purpose,
                          usf_key **out, usf_error *err);

/* AES-GCM with a random IV of the token's length (12 or 16). Encrypting appends
 * IV | ciphertext | tag; decrypting appends plaintext, or fails with USF_REJECTED,
 * "decryption-failed". */
#define USF_GCM_TAG_SIZE 16
size_t usf_key_iv_size(const usf_key *key);
/* `aad` is authenticated, and is not part of the output. */
usf_status usf_key_encrypt(usf_key *key, usf_view aad, usf_view plaintext, usf_buf *out,
                           usf_error *err);
usf_status usf_key_decrypt(usf_key *key, usf_view aad, size_t iv_size, usf_view sealed,
                           usf_buf *out, usf_error *err);
