#include "token/trial/openssl_peer.h"

#include "token/key/ref.h"

#include <openssl/rsa.h>
#include <openssl/x509.h>
#include <string.h>

#define IV_SIZE 12

USF_DEFINE_OWNED(EVP_PKEY_CTX, EVP_PKEY_CTX_free)
USF_DEFINE_OWNED(PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free)
/* OpenSSL already has a macro EVP_CIPHER_CTX_cleanup. */
typedef EVP_CIPHER_CTX cipher;
USF_DEFINE_OWNED(cipher, EVP_CIPHER_CTX_free)

usf_status usf_trial_expect(bool holds, const char *otherwise, usf_error *err)
{
    return holds ? USF_OK : usf_fail_openssl(err, USF_REJECTED, "selftest-failed", "%s", otherwise);
}

static usf_status expect_openssl(bool worked, usf_error *err)
{
    return usf_trial_expect(worked, "OpenSSL cannot play its part", err);
}

usf_status usf_openssl_peer_make_pair(usf_algorithm algorithm, bool quick, EVP_PKEY **out,
                                      usf_error *err)
{
    if (usf_algorithm_type(algorithm) == CKK_EC) {
        *out = EVP_PKEY_Q_keygen(NULL, NULL, "EC",
                                 algorithm == USF_ALGORITHM_P256 ? "P-256" : "P-384");
        return expect_openssl(*out, err);
    }
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new_from_name(NULL, "RSA", NULL);
    return expect_openssl(
        context && EVP_PKEY_keygen_init(context) == 1 &&
            EVP_PKEY_CTX_set_rsa_keygen_bits(context, (int)usf_algorithm_bits(algorithm)) == 1 &&
            EVP_PKEY_CTX_set_rsa_keygen_primes(context, quick ? 3 : 2) == 1 &&
            EVP_PKEY_keygen(context, out) == 1,
        err);
}

static bool key_wrap(const EVP_CIPHER *mode, bool wraps, const usf_aes_value *kek, usf_view input,
                     usf_buf *out)
{
    USF_OWNED(cipher) *context = EVP_CIPHER_CTX_new();
    size_t start = out->len;
    uint8_t *space = NULL;
    int len = 0;
    if (!context || usf_buf_extend(out, input.len + 16, &space, &(usf_error){0}) != USF_OK)
        return false;
    bool done = EVP_CipherInit_ex(context, mode, NULL, kek->bytes, NULL, wraps) == 1 &&
                EVP_CipherUpdate(context, space, &len, input.data, (int)input.len) == 1 && len > 0;
    usf_buf_truncate(out, done ? start + (size_t)len : start);
    return done;
}

usf_status usf_openssl_peer_wrap(const usf_aes_value *kek, const usf_aes_value *key, usf_buf *out,
                                 usf_error *err)
{
    return expect_openssl(key_wrap(EVP_aes_256_wrap(), true, kek, usf_view_array(key->bytes), out),
                          err);
}

static bool take_value(const usf_buf *plain, usf_aes_value *out)
{
    if (plain->len == sizeof out->bytes)
        memcpy(out->bytes, plain->data, plain->len);
    return plain->len == sizeof out->bytes;
}

usf_status usf_openssl_peer_unwrap(const usf_aes_value *kek, usf_view wrapped, usf_aes_value *out,
                                   usf_error *err)
{
    USF_OWNED(usf_buf) plain = {0};
    if (usf_trial_expect(key_wrap(EVP_aes_256_wrap(), false, kek, wrapped, &plain) &&
                             take_value(&plain, out),
                         "OpenSSL cannot unwrap the token's key wrap as RFC 3394", err) != USF_OK)
        return usf_hint(err, "if RFC 3394 has a vendor's number here, set `key_wrap_mechanism`");
    return USF_OK;
}

usf_status usf_openssl_peer_wrap_pair(const usf_aes_value *kek, const EVP_PKEY *key, usf_buf *out,
                                      usf_error *err)
{
    USF_OWNED(PKCS8_PRIV_KEY_INFO) *info = EVP_PKEY2PKCS8(key);
    uint8_t *der = NULL;
    int len = info ? i2d_PKCS8_PRIV_KEY_INFO(info, &der) : 0;
    bool done =
        len > 0 && key_wrap(EVP_aes_256_wrap_pad(), true, kek, (usf_view){der, (size_t)len}, out);
    OPENSSL_free(der);
    return expect_openssl(done, err);
}

usf_status usf_openssl_peer_check_pair(const usf_aes_value *kek, usf_view wrapped,
                                       const EVP_PKEY *public_key, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(EVP_PKEY) *key = NULL;
    if (key_wrap(EVP_aes_256_wrap_pad(), false, kek, wrapped, &der))
        key = d2i_AutoPrivateKey(NULL, &(const uint8_t *){der.data}, (long)der.len);
    if (usf_trial_expect(key && EVP_PKEY_eq(key, public_key) == 1,
                         "OpenSSL cannot unwrap the token's private key as PKCS #8 in RFC 5649",
                         err) != USF_OK)
        return usf_hint(err, "if RFC 5649 has a vendor's number here, set `padded_wrap_mechanism`");
    return USF_OK;
}

static bool oaep(usf_suite suite, bool wraps, EVP_PKEY *key, usf_view input, usf_buf *out)
{
    const EVP_MD *hash = suite == USF_SUITE_RSA_OAEP_SHA256 ? EVP_sha256() : EVP_sha1();
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new(key, NULL);
    uint8_t result[2048];
    size_t len = sizeof result;
    return context && (wraps ? EVP_PKEY_encrypt_init : EVP_PKEY_decrypt_init)(context) == 1 &&
           EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_OAEP_PADDING) == 1 &&
           EVP_PKEY_CTX_set_rsa_oaep_md(context, hash) == 1 &&
           EVP_PKEY_CTX_set_rsa_mgf1_md(context, hash) == 1 &&
           (wraps ? EVP_PKEY_encrypt : EVP_PKEY_decrypt)(context, result, &len, input.data,
                                                         input.len) == 1 &&
           usf_buf_append(out, (usf_view){result, len}, &(usf_error){0}) == USF_OK;
}

static usf_status agree(const usf_carrier *carrier, EVP_PKEY *own, EVP_PKEY *peer,
                        usf_aes_value *kek, usf_error *err)
{
    size_t len = sizeof kek->bytes;
    OSSL_PARAM x963[] = {
        OSSL_PARAM_construct_utf8_string("kdf-type", "X963KDF", 0),
        OSSL_PARAM_construct_utf8_string("kdf-digest", "SHA256", 0),
        OSSL_PARAM_construct_size_t("kdf-outlen", &len),
        OSSL_PARAM_construct_octet_string("kdf-ukm", (void *)carrier->id.bytes,
                                          sizeof carrier->id.bytes),
        OSSL_PARAM_END,
    };
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new(own, NULL);
    return expect_openssl(context && EVP_PKEY_derive_init(context) == 1 &&
                              EVP_PKEY_derive_set_peer(context, peer) == 1 &&
                              (carrier->suite == USF_SUITE_ECDH_NULL ||
                               EVP_PKEY_CTX_set_params(context, x963) == 1) &&
                              EVP_PKEY_derive(context, kek->bytes, &len) == 1,
                          err);
}

usf_status usf_openssl_peer_send(EVP_PKEY *recipient, usf_carrier *carrier, usf_aes_value *key,
                                 usf_error *err)
{
    usf_wrapped *wrapped = &carrier->wrapped;
    USF_TRY(usf_id_random(&carrier->id, err));
    USF_TRY(usf_random(key->bytes, sizeof key->bytes, err));
    if (usf_suite_fits(carrier->suite, USF_KEY_RSA))
        return expect_openssl(oaep(carrier->suite, true, recipient, usf_view_array(key->bytes),
                                   &wrapped->encrypted_key),
                              err);
    USF_OWNED(EVP_PKEY) *ephemeral = NULL;
    usf_point point;
    usf_aes_value kek;
    USF_TRY(usf_openssl_peer_make_pair(usf_algorithm_of(recipient), true, &ephemeral, err));
    USF_TRY(usf_point_of_key(ephemeral, &point, err));
    USF_TRY(usf_buf_append(&wrapped->ephemeral_key, (usf_view){point.bytes, point.len}, err));
    USF_TRY(agree(carrier, ephemeral, recipient, &kek, err));
    return usf_openssl_peer_wrap(&kek, key, &wrapped->encrypted_key, err);
}

usf_status usf_openssl_peer_receive(EVP_PKEY *own, const usf_carrier *carrier, usf_aes_value *out,
                                    usf_error *err)
{
    usf_view encrypted = usf_buf_view(&carrier->wrapped.encrypted_key);
    usf_key_type type;
    USF_TRY(usf_public_key_type(own, &type, err));
    if (type == USF_KEY_RSA) {
        USF_OWNED(usf_buf) plain = {0};
        return usf_trial_expect(oaep(carrier->suite, false, own, encrypted, &plain) &&
                                    take_value(&plain, out),
                                "OpenSSL cannot unwrap what the token wrapped", err);
    }
    USF_OWNED(EVP_PKEY) *peer = NULL;
    usf_aes_value kek;
    USF_TRY(usf_point_to_key(type, usf_buf_view(&carrier->wrapped.ephemeral_key), &peer, err));
    USF_TRY(agree(carrier, own, peer, &kek, err));
    return usf_openssl_peer_unwrap(&kek, encrypted, out, err);
}

static usf_status seal_with(const usf_aes_value *key, usf_view iv, usf_view aad, usf_view plaintext,
                            usf_buf *out, usf_error *err)
{
    USF_OWNED(cipher) *context = EVP_CIPHER_CTX_new();
    uint8_t *space = NULL;
    int len = 0;
    USF_TRY(usf_buf_append(out, iv, err));
    USF_TRY(usf_buf_extend(out, plaintext.len + USF_GCM_TAG_SIZE, &space, err));
    return expect_openssl(
        context && EVP_EncryptInit_ex(context, EVP_aes_256_gcm(), NULL, NULL, NULL) == 1 &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_IVLEN, (int)iv.len, NULL) == 1 &&
            EVP_EncryptInit_ex(context, NULL, NULL, key->bytes, iv.data) == 1 &&
            EVP_EncryptUpdate(context, NULL, &len, aad.data, (int)aad.len) == 1 &&
            EVP_EncryptUpdate(context, space, &len, plaintext.data, (int)plaintext.len) == 1 &&
            EVP_EncryptFinal_ex(context, space + len, &len) == 1 &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, USF_GCM_TAG_SIZE,
                                space + plaintext.len) == 1,
        err);
}

usf_status usf_openssl_peer_seal(const usf_aes_value *key, usf_view aad, usf_view plaintext,
                                 usf_buf *out, usf_error *err)
{
    uint8_t iv[IV_SIZE];
    USF_TRY(usf_random(iv, sizeof iv, err));
    return seal_with(key, usf_view_array(iv), aad, plaintext, out, err);
}

usf_status usf_openssl_peer_check_sealed(const usf_aes_value *key, usf_view aad, usf_view plaintext,
                                         size_t iv_size, usf_view sealed, usf_error *err)
{
    USF_OWNED(usf_buf) expected = {0};
    USF_TRY(seal_with(key, usf_view_slice(sealed, 0, iv_size), aad, plaintext, &expected, err));
    return usf_trial_expect(usf_view_equal(usf_buf_view(&expected), sealed),
                            "the token's AES-GCM differs from OpenSSL's", err);
}

usf_status usf_openssl_peer_make_witness(const usf_aes_value *key, usf_key_purpose purpose,
                                         usf_buf *out, usf_error *err)
{
    if (purpose == USF_KEY_FOR_STORAGE) {
        usf_aes_value throwaway;
        USF_TRY(usf_random(throwaway.bytes, sizeof throwaway.bytes, err));
        return usf_openssl_peer_wrap(key, &throwaway, out, err);
    }
    usf_view text = usf_view_text(USF_WITNESS_TEXT);
    uint8_t *mac = NULL;
    USF_TRY(usf_buf_extend(out, USF_MAC_SIZE, &mac, err));
    return expect_openssl(EVP_Q_mac(NULL, "CMAC", NULL, "AES-256-CBC", NULL, key->bytes,
                                    sizeof key->bytes, text.data, text.len, mac, USF_MAC_SIZE,
                                    NULL),
                          err);
}
