/* Moves long-lived keys between tokens, always wrapped. Ceremonies and the reference vehicle's
 * set-up use these functions; no service does.
 *
 * A parcel is one such key, wrapped under an AES key: by RFC 3394 if it is an AES key itself, and
 * as PKCS #8 by RFC 5649 if it is a private key. A carrier is the AES key under which parcels
 * travel to a token, wrapped to a public key of that token, its transport key. */
#pragma once

#include "token/provision.h"
#include "token/suite.h"

typedef struct {
    usf_algorithm algorithm;
    EVP_PKEY *public_key; /* Borrowed; NULL for an AES key. */
    usf_view wrapped;
} usf_parcel;

/* Makes a key, appends it wrapped, and destroys it in the token. For a key pair, `public_key` gets
 * the public half. */
usf_status usf_parcel_generate(usf_key *wrapping_key, usf_algorithm algorithm, usf_buf *out,
                               EVP_PKEY **public_key, usf_error *err);
/* Appends the parcel's key, wrapped under another. */
usf_status usf_parcel_rewrap(usf_key *unwrapping_key, const usf_parcel *parcel,
                             usf_key *wrapping_key, usf_buf *out, usf_error *err);
/* Unwraps it as a session object with a long-lived purpose. */
usf_status usf_parcel_open(usf_key *unwrapping_key, const usf_parcel *parcel,
                           usf_key_purpose purpose, usf_key **out, usf_error *err);
/* Unwraps it as a stored key with this label and id. No other thread may use the token meanwhile.
 * USF_CONFLICT, "key-exists", if the label is taken. */
usf_status usf_parcel_install(usf_key *unwrapping_key, const usf_parcel *parcel, const char *label,
                              const usf_id *id, usf_key_purpose purpose, usf_error *err);

/* `id` is the key id that the suite's wrapping is bound to. */
typedef struct {
    usf_suite suite;
    usf_id id;
    usf_wrapped wrapped;
} usf_carrier;

void usf_carrier_cleanup(usf_carrier *carrier);
/* The kind of transport key that a ceremony uses with the suite. */
usf_algorithm usf_transport_algorithm(usf_suite suite);
/* Borrows a session, unwraps the carrier, and installs the parcel from under it. */
usf_status usf_parcel_receive(usf_key_ref *transport_key, const usf_carrier *carrier,
                              const usf_parcel *parcel, const char *label, const usf_id *id,
                              usf_key_purpose purpose, usf_error *err);

/* Makes an AES-256 session object from the 32 bytes that custodians' shares combine to. This is the
 * only function that gives a token a secret key by its value. */
usf_status usf_key_from_secret(usf_session *session, const usf_secret *secret,
                               usf_key_purpose purpose, usf_key **out, usf_error *err);
