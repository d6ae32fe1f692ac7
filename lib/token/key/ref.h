/* The inside of a reference to a long-lived key, and what the files of this layer share. Private to
 * lib/token. */
#pragma once

#include "token/object/object.h"
#include "token/suite.h"

struct usf_key_ref {
    usf_token *token;
    P11KitUri *uri;
    char *name; /* The URI, for messages. */
    usf_key_purpose purpose;
    EVP_PKEY *public_key;
    usf_buf label;
    usf_buf id;
    usf_buf weakness; /* Empty, or as usf_protection_weaknesses gives it. */
    CK_KEY_TYPE type;
    CK_OBJECT_HANDLE handle; /* CK_INVALID_HANDLE if the last recovery did not find it. */
    bool superseded;
    usf_key_ref *next;
    /* libp11's handle for the same key, or NULL. It is valid only while the module is in
     * `libp11_generation`. */
    EVP_PKEY *libp11_key;
    uint64_t libp11_generation;
};

/* key.c */

/* Appends the mechanism's signature; one from ECDSA in DER. */
usf_status usf_key_sign_with(usf_key *key, CK_MECHANISM mechanism, usf_view input, usf_buf *out,
                             usf_error *err);
usf_status usf_key_wrap_with(usf_key *wrapping_key, CK_MECHANISM mechanism, usf_key *key,
                             usf_buf *out, usf_error *err);

/* suite.c */

/* usf_suite_wrap to an EC key, also where the suite is not meant for its curve. */
usf_status usf_suite_wrap_ecdh(usf_suite suite, usf_key *key, const usf_id *key_id,
                               const EVP_PKEY *recipient, usf_wrapped *out, usf_error *err);

/* proof.c */

/* Signs a random digest, and verifies that with the public key. */
usf_status usf_key_prove_signing(usf_key *key, EVP_PKEY *public_key, usf_error *err);

/* A MAC key's witness is its CMAC of this text. A record's MAC is over a 32-byte digest, so a
 * witness can never pass for one. */
#define USF_WITNESS_TEXT "unisuf key witness"

/* libp11.c */

/* Sets `libp11_key`, unless libp11 cannot serve this key or this token. */
usf_status usf_libp11_find(usf_key_ref *ref, usf_error *err);
/* Signs with CKM_ECDSA, CKM_RSA_PKCS or CKM_RSA_X_509, as usf_key_sign_with does. False, with
 * nothing appended, if libp11 does not have the key now or fails. */
bool usf_libp11_sign(usf_session *session, usf_key_ref *ref, CK_MECHANISM_TYPE mechanism,
                     usf_view input, usf_buf *out);
