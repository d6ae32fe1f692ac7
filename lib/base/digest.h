/* SHA-256 digests, random bytes, and the random 16-byte ids that name rounds and keys. Digests and
 * ids are compared in constant time. Parsing one fails with USF_MALFORMED, "malformed-hex". */
#pragma once

#include "base/bytes.h"

typedef struct {
    uint8_t bytes[32];
} usf_digest;

typedef struct {
    uint8_t bytes[16];
} usf_id;

/* Returned by value: `usf_id_hex(&id).text` lives to the end of the full expression. */
typedef struct {
    char text[65];
} usf_hex;

usf_status usf_sha256(usf_view bytes, usf_digest *out, usf_error *err);
/* Hashes each field as its length (4 bytes, big-endian) and its bytes, so that moving bytes from
 * one field to the next changes the digest. */
usf_status usf_sha256_fields(const usf_view *fields, size_t count, usf_digest *out, usf_error *err);
bool usf_digest_equal(const usf_digest *a, const usf_digest *b);
usf_hex usf_digest_hex(const usf_digest *digest);
usf_status usf_digest_parse(const char *hex, usf_digest *out, usf_error *err);

/* SHA-256 of bytes that come in pieces. */
typedef struct evp_md_ctx_st usf_hasher;
void usf_hasher_free(usf_hasher *hasher);
USF_DEFINE_OWNED(usf_hasher, usf_hasher_free)
usf_status usf_hasher_new(usf_hasher **out, usf_error *err);
usf_status usf_hasher_add(usf_hasher *hasher, usf_view bytes, usf_error *err);
/* The digest of all that was added so far. More may be added afterwards. */
usf_status usf_hasher_digest(const usf_hasher *hasher, usf_digest *out, usf_error *err);
usf_sink usf_hasher_sink(usf_hasher *hasher);

/* From OpenSSL's generator, and not from a token. */
usf_status usf_random(uint8_t *out, size_t len, usf_error *err);
usf_status usf_id_random(usf_id *out, usf_error *err);
bool usf_id_equal(const usf_id *a, const usf_id *b);
usf_hex usf_id_hex(const usf_id *id);
usf_status usf_id_parse(const char *hex, usf_id *out, usf_error *err);
