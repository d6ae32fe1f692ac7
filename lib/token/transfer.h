/* Long-lived keys on their way between tokens, always wrapped: AES keys by RFC 3394, and private
 * keys as PKCS #8 by RFC 5649. For ceremonies; no service calls these. */
#pragma once

#include "token/provision.h"
#include "token/suite.h"

typedef struct {
    usf_algorithm algorithm;
    EVP_PKEY *public_key; /* Borrowed; NULL for an AES key. */
    usf_view wrapped;
} usf_parcel;

/* Makes a key that exists only wrapped, and appends it. `public_key` is set for a pair. */
usf_status usf_parcel_generate(usf_key *wrapping_key, usf_algorithm algorithm, usf_buf *out,
                               EVP_PKEY **public_key, usf_error *err);
/* Appends the parcel's key, wrapped under another. */
usf_status usf_parcel_rewrap(usf_key *unwrapping_key, const usf_parcel *parcel,
                             usf_key *wrapping_key, usf_buf *out, usf_error *err);
/* Unwraps it as a session object with a long-lived purpose. */
usf_status usf_parcel_open(usf_key *unwrapping_key, const usf_parcel *parcel,
                           usf_key_purpose purpose, usf_key **out, usf_error *err);
/* Stores it in the token for good. No other thread may use the token meanwhile.
 * USF_CONFLICT, "key-exists", if the label is taken. */
usf_status usf_parcel_install(usf_key *unwrapping_key, const usf_parcel *parcel, const char *label,
                              const usf_id *id, usf_key_purpose purpose, usf_error *err);

/* The AES key under which parcels travel to a token, wrapped to a transport key of that token. */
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

/* The one way in for a key's value: a session object from 32 bytes that custodians hold. */
usf_status usf_key_from_secret(usf_session *session, const usf_secret *secret,
                               usf_key_purpose purpose, usf_key **out, usf_error *err);
