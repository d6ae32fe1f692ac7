/* Public keys in JSON, as transcripts, vault files, requests and answers hold them: a
 * SubjectPublicKeyInfo in base64. */
#pragma once

#include "base/json.h"
#include "pki/cert.h"

/* A new string, or NULL if the key cannot be encoded. */
json_t *public_key_json(const EVP_PKEY *key);
/* Reads the member "public_key" of the object, into a key that the caller owns. */
usf_status public_key_from_json(const json_t *object, EVP_PKEY **out, usf_error *err);
