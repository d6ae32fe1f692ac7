/* The suite tests play the vehicle with OpenSSL and a throwaway key, so they learn the values of
 * the throwaway keys that were wrapped to it. That is how a second implementation can judge. */
#include "token/selftest.h"

#include "token/object/object.h"

#include <openssl/rsa.h>
#include <string.h>

#define SEGMENT_SIZE 15360
#define AES_SIZE 32

USF_DEFINE_OWNED(EVP_PKEY_CTX, EVP_PKEY_CTX_free)
/* OpenSSL already has a macro EVP_CIPHER_CTX_cleanup. */
typedef EVP_CIPHER_CTX cipher;
USF_DEFINE_OWNED(cipher, EVP_CIPHER_CTX_free)

static const uint8_t sample[SEGMENT_SIZE] = "a segment of the default size";
static const uint8_t sample_aad[] = "its header";

static usf_status expect(bool holds, const char *otherwise, usf_error *err)
{
    return holds ? USF_OK : usf_fail_openssl(err, USF_REJECTED, "selftest-failed", "%s", otherwise);
}

static usf_status test_gcm_and_wrap(usf_session *session, usf_error *err)
{
    USF_OWNED(usf_key) *storage = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_STORAGE, 256, &storage, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, err));
    USF_OWNED(usf_buf) sealed = {0};
    USF_OWNED(usf_buf) again = {0};
    usf_view aad = usf_view_array(sample_aad);
    size_t iv_size = usf_key_iv_size(key);
    USF_TRY(usf_key_encrypt(key, aad, usf_view_array(sample), &sealed, err));
    USF_TRY(usf_key_encrypt(key, aad, usf_view_array(sample), &again, err));
    USF_TRY(expect(memcmp(sealed.data, again.data, iv_size) != 0, "AES-GCM repeats its IV", err));

    USF_OWNED(usf_buf) wrapped = {0};
    USF_OWNED(usf_key) *copy = NULL;
    USF_TRY(usf_key_wrap(storage, key, &wrapped, err));
    USF_TRY(usf_key_unwrap(storage, usf_buf_view(&wrapped), USF_KEY_FOR_DECRYPTING, &copy, err));
    USF_OWNED(usf_buf) opened = {0};
    USF_TRY(usf_key_decrypt(copy, aad, iv_size, usf_buf_view(&sealed), &opened, err));
    USF_TRY(expect(usf_view_equal(usf_buf_view(&opened), usf_view_array(sample)),
                   "AES-GCM does not give the plaintext back", err));
    aad.len--;
    usf_status altered = usf_key_decrypt(copy, aad, iv_size, usf_buf_view(&sealed), &opened, err);
    return altered == USF_REJECTED ? USF_OK
           : altered == USF_OK     ? expect(false, "AES-GCM ignores the associated data", err)
                                   : altered;
}

usf_status usf_selftest_cmac(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_MAC, 256, &key, err));
    uint8_t macs[3][USF_MAC_SIZE];
    for (size_t i = 0; i < USF_COUNT(macs); i++)
        USF_TRY(usf_key_cmac(key, (usf_view){sample, 100 + i % 2}, macs[i], err));
    return expect(memcmp(macs[0], macs[2], USF_MAC_SIZE) == 0 &&
                      memcmp(macs[0], macs[1], USF_MAC_SIZE) != 0,
                  "AES-CMAC does not follow its message", err);
}

usf_status usf_selftest_symmetric(usf_token *token, usf_error *err)
{
    USF_TRY(usf_within(usf_selftest_cmac(token, err), err, "self-test of AES-CMAC"));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    return usf_within(test_gcm_and_wrap(session, err), err, "self-test of AES-GCM and key wrap");
}

/* Three primes, only because they are found sooner. */
static EVP_PKEY *make_recipient(usf_key_type type)
{
    if (type != USF_KEY_RSA)
        return EVP_PKEY_Q_keygen(NULL, NULL, "EC", type == USF_KEY_P256 ? "P-256" : "P-384");
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new_from_name(NULL, "RSA", NULL);
    EVP_PKEY *key = NULL;
    if (context && EVP_PKEY_keygen_init(context) == 1 &&
        EVP_PKEY_CTX_set_rsa_keygen_bits(context, 2048) == 1 &&
        EVP_PKEY_CTX_set_rsa_keygen_primes(context, 3) == 1)
        EVP_PKEY_keygen(context, &key);
    return key;
}

static bool open_key_wrap(const uint8_t *kek, const usf_buf *wrapped, uint8_t *out)
{
    USF_OWNED(cipher) *context = EVP_CIPHER_CTX_new();
    int len = 0;
    return wrapped->len == AES_SIZE + 8 && context &&
           EVP_DecryptInit_ex(context, EVP_aes_256_wrap(), NULL, kek, NULL) == 1 &&
           EVP_DecryptUpdate(context, out, &len, wrapped->data, (int)wrapped->len) == 1 &&
           len == AES_SIZE;
}

static bool open_oaep(usf_suite suite, EVP_PKEY *recipient, const usf_buf *wrapped, uint8_t *out)
{
    const EVP_MD *hash = suite == USF_SUITE_RSA_OAEP_SHA256 ? EVP_sha256() : EVP_sha1();
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new(recipient, NULL);
    uint8_t plain[256];
    size_t len = sizeof plain;
    bool opened = context && EVP_PKEY_decrypt_init(context) == 1 &&
                  EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_OAEP_PADDING) == 1 &&
                  EVP_PKEY_CTX_set_rsa_oaep_md(context, hash) == 1 &&
                  EVP_PKEY_CTX_set_rsa_mgf1_md(context, hash) == 1 &&
                  EVP_PKEY_decrypt(context, plain, &len, wrapped->data, wrapped->len) == 1 &&
                  len == AES_SIZE;
    if (opened)
        memcpy(out, plain, AES_SIZE);
    return opened;
}

static bool use_x963(EVP_PKEY_CTX *context, const usf_id *key_id)
{
    size_t size = AES_SIZE;
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string("kdf-type", "X963KDF", 0),
        OSSL_PARAM_construct_utf8_string("kdf-digest", "SHA256", 0),
        OSSL_PARAM_construct_size_t("kdf-outlen", &size),
        OSSL_PARAM_construct_octet_string("kdf-ukm", (void *)key_id->bytes, sizeof key_id->bytes),
        OSSL_PARAM_END,
    };
    return EVP_PKEY_CTX_set_params(context, parameters) == 1;
}

static bool open_ecdh(usf_suite suite, EVP_PKEY *recipient, const usf_id *key_id,
                      const usf_wrapped *wrapped, uint8_t *out)
{
    usf_key_type curve = EVP_PKEY_get_bits(recipient) == 256 ? USF_KEY_P256 : USF_KEY_P384;
    USF_OWNED(EVP_PKEY) *peer = NULL;
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new(recipient, NULL);
    usf_error ignored;
    uint8_t kek[AES_SIZE];
    size_t len = sizeof kek;
    return usf_point_to_key(curve, usf_buf_view(&wrapped->ephemeral_key), &peer, &ignored) ==
               USF_OK &&
           context && EVP_PKEY_derive_init(context) == 1 &&
           EVP_PKEY_derive_set_peer(context, peer) == 1 &&
           (suite == USF_SUITE_ECDH_NULL || use_x963(context, key_id)) &&
           EVP_PKEY_derive(context, kek, &len) == 1 &&
           open_key_wrap(kek, &wrapped->encrypted_key, out);
}

static bool open_gcm(const uint8_t *key, size_t iv_size, const usf_buf *sealed)
{
    USF_OWNED(cipher) *context = EVP_CIPHER_CTX_new();
    uint8_t plain[SEGMENT_SIZE];
    int len = 0;
    return context && EVP_DecryptInit_ex(context, EVP_aes_256_gcm(), NULL, NULL, NULL) == 1 &&
           EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_IVLEN, (int)iv_size, NULL) == 1 &&
           EVP_DecryptInit_ex(context, NULL, NULL, key, sealed->data) == 1 &&
           EVP_DecryptUpdate(context, NULL, &len, sample_aad, sizeof sample_aad) == 1 &&
           EVP_DecryptUpdate(context, plain, &len, sealed->data + iv_size, sizeof plain) == 1 &&
           EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, USF_GCM_TAG_SIZE,
                               sealed->data + iv_size + sizeof plain) == 1 &&
           EVP_DecryptFinal_ex(context, plain, &len) == 1 &&
           memcmp(plain, sample, sizeof plain) == 0;
}

/* A package in small: a segment under a key, under a master key, under the suite. */
static usf_status test_suite(usf_token *token, usf_suite suite, usf_key_type type, usf_error *err)
{
    usf_id key_id;
    USF_TRY(usf_id_random(&key_id, err));
    USF_OWNED(EVP_PKEY) *recipient = make_recipient(type);
    USF_TRY(expect(recipient, "OpenSSL cannot make a key to test with", err));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_MASTER, 256, &master, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, err));
    USF_OWNED(usf_wrapped) wrapped_master = {0};
    USF_OWNED(usf_buf) wrapped_key = {0};
    USF_OWNED(usf_buf) sealed = {0};
    USF_TRY(usf_suite_wrap(suite, master, &key_id, recipient, &wrapped_master, err));
    USF_TRY(usf_key_wrap(master, key, &wrapped_key, err));
    USF_TRY(usf_key_encrypt(key, usf_view_array(sample_aad), usf_view_array(sample), &sealed, err));

    uint8_t master_value[AES_SIZE + 8];
    uint8_t key_value[AES_SIZE + 8];
    USF_TRY(expect(type == USF_KEY_RSA
                       ? open_oaep(suite, recipient, &wrapped_master.encrypted_key, master_value)
                       : open_ecdh(suite, recipient, &key_id, &wrapped_master, master_value),
                   "OpenSSL cannot unwrap what the token wrapped", err));
    USF_TRY(expect(open_key_wrap(master_value, &wrapped_key, key_value),
                   "the token's key wrap is not RFC 3394", err));
    return expect(open_gcm(key_value, usf_key_iv_size(key), &sealed),
                  "OpenSSL cannot decrypt the token's AES-GCM", err);
}

usf_status usf_selftest_suite(usf_token *token, usf_suite suite, usf_error *err)
{
    for (usf_key_type type = USF_KEY_P256; type <= USF_KEY_RSA; type++)
        if (usf_suite_fits(suite, type))
            USF_TRY(usf_within(test_suite(token, suite, type, err), err, "self-test of %s",
                               usf_suite_name(suite)));
    return USF_OK;
}
