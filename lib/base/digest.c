#include "base/digest.h"

#include "base/encoding.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

/* Fetched once: OpenSSL 3 otherwise looks the algorithm up, under a lock, at every use. */
static EVP_MD *sha256;

static void fetch_sha256(void)
{
    sha256 = EVP_MD_fetch(NULL, "SHA2-256", NULL);
}

static usf_status hashed(bool done, usf_error *err)
{
    return done ? USF_OK : usf_fail_openssl(err, USF_INTERNAL, "internal", "SHA-256 failed");
}

void usf_hasher_free(usf_hasher *hasher)
{
    EVP_MD_CTX_free(hasher);
}

usf_status usf_hasher_new(usf_hasher **out, usf_error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fetch_sha256);
    USF_OWNED(usf_hasher) *hasher = EVP_MD_CTX_new();
    USF_TRY(hashed(hasher && EVP_DigestInit_ex2(hasher, sha256, NULL), err));
    *out = USF_TAKE(hasher);
    return USF_OK;
}

usf_status usf_hasher_add(usf_hasher *hasher, usf_view bytes, usf_error *err)
{
    return hashed(EVP_DigestUpdate(hasher, bytes.data, bytes.len), err);
}

usf_status usf_hasher_digest(const usf_hasher *hasher, usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_hasher) *copy = EVP_MD_CTX_new();
    return hashed(copy && EVP_MD_CTX_copy_ex(copy, hasher) &&
                      EVP_DigestFinal_ex(copy, out->bytes, NULL),
                  err);
}

static usf_status write_to_hasher(void *hasher, usf_view bytes, usf_error *err)
{
    return usf_hasher_add(hasher, bytes, err);
}

usf_sink usf_hasher_sink(usf_hasher *hasher)
{
    return (usf_sink){write_to_hasher, hasher};
}

usf_status usf_sha256(usf_view bytes, usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_hasher) *hasher = NULL;
    USF_TRY(usf_hasher_new(&hasher, err));
    USF_TRY(usf_hasher_add(hasher, bytes, err));
    return hashed(EVP_DigestFinal_ex(hasher, out->bytes, NULL), err);
}

usf_status usf_sha256_fields(const usf_view *fields, size_t count, usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_hasher) *hasher = NULL;
    USF_TRY(usf_hasher_new(&hasher, err));
    for (size_t i = 0; i < count; i++) {
        uint8_t length[4];
        usf_uint_write(length, fields[i].len, sizeof length);
        USF_TRY(usf_hasher_add(hasher, usf_view_array(length), err));
        USF_TRY(usf_hasher_add(hasher, fields[i], err));
    }
    return hashed(EVP_DigestFinal_ex(hasher, out->bytes, NULL), err);
}

bool usf_digest_equal(const usf_digest *a, const usf_digest *b)
{
    return CRYPTO_memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

usf_hex usf_digest_hex(const usf_digest *digest)
{
    usf_hex hex;
    usf_hex_encode(usf_view_array(digest->bytes), hex.text);
    return hex;
}

usf_status usf_digest_parse(const char *hex, usf_digest *out, usf_error *err)
{
    return usf_hex_decode(hex, out->bytes, sizeof out->bytes, err);
}

usf_status usf_random(uint8_t *out, size_t len, usf_error *err)
{
    if (RAND_bytes_ex(NULL, out, len, 0) != 1)
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "no random bytes");
    return USF_OK;
}

usf_status usf_id_random(usf_id *out, usf_error *err)
{
    return usf_random(out->bytes, sizeof out->bytes, err);
}

bool usf_id_equal(const usf_id *a, const usf_id *b)
{
    return CRYPTO_memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

usf_hex usf_id_hex(const usf_id *id)
{
    usf_hex hex = {{0}};
    usf_hex_encode(usf_view_array(id->bytes), hex.text);
    return hex;
}

usf_status usf_id_parse(const char *hex, usf_id *out, usf_error *err)
{
    return usf_hex_decode(hex, out->bytes, sizeof out->bytes, err);
}
