/* Public keys: which types and sizes are accepted, and how the signatures that our tokens make are
 * verified. */
#pragma once

#include "base/digest.h"

#include <openssl/evp.h>

USF_DEFINE_OWNED(EVP_PKEY, EVP_PKEY_free)

/* There are two least sizes for RSA, and the difference is deliberate.
 *
 * This one is for other people's keys: those of suppliers, vehicles, stations and their CAs. We do
 * not choose those keys, and asking for more would shut out many that are in use. */
#define USF_RSA_MIN_BITS 2048
/* The keys that the Producer signs with. We do choose these, and a vehicle trusts them for years,
 * so they must match the 128-bit strength of P-256. A ceremony makes no smaller signing key, the
 * PSS loads none, and usf_envelope_open refuses an envelope that one has signed. */
#define USF_PRODUCER_RSA_MIN_BITS 3072

/* The types of key that we sign with, or wrap keys to. */
typedef enum {
    USF_KEY_P256,
    USF_KEY_P384,
    USF_KEY_RSA,
} usf_key_type;

/* USF_REJECTED, "unsupported-key" or "weak-key", for other types and curves, for explicit curve
 * parameters, and for RSA below USF_RSA_MIN_BITS. */
usf_status usf_public_key_type(const EVP_PKEY *key, usf_key_type *out, usf_error *err);

/* "ecdsa-p256-sha256", "ecdsa-p384-sha256" or "rsa-pss-sha256". */
const char *usf_signature_algorithm(usf_key_type type);

/* Checks a signature as usf_key_sign makes them. USF_REJECTED, "bad-signature". */
usf_status usf_signature_verify(EVP_PKEY *key, const usf_digest *digest, usf_view signature,
                                usf_error *err);

/* For other people's keys, whose signatures we only verify. It accepts RSA of USF_RSA_MIN_BITS or
 * more, a named curve of 256 bits or more, and EdDSA. USF_REJECTED, "weak-key" or
 * "unsupported-key". */
usf_status usf_public_key_check(const EVP_PKEY *key, usf_error *err);

/* The same, for a key that signs manifests, orders or reports. It refuses EdDSA, which OpenSSL 3.0,
 * and so the vehicles in the field, can verify in a certificate but not in SignedData. */
usf_status usf_signing_key_check(const EVP_PKEY *key, usf_error *err);

/* USF_REJECTED, "weak-signature", unless the NID is that of SHA-256 or a stronger digest. */
usf_status usf_digest_check(int nid, usf_error *err);
