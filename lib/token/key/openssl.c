/* An OpenSSL key whose private operation borrows one of our sessions. It uses key methods, as
 * libp11 does: OpenSSL 3 deprecates them, but has nothing else short of a whole provider. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "token/openssl.h"
#include "token/key/ref.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/rsa.h>
#include <string.h>

USF_DEFINE_OWNED(EC_KEY, EC_KEY_free)
USF_DEFINE_OWNED(RSA, RSA_free)

static struct {
    EC_KEY_METHOD *ec;
    RSA_METHOD *rsa;
    int ec_index;
    int rsa_index;
} methods;

/* OpenSSL's queue cannot carry our error through libcurl, so it waits here. */
static _Thread_local usf_error last_failure;

bool usf_key_take_failure(usf_error *err)
{
    if (last_failure.status == USF_OK)
        return false;
    *err = last_failure;
    last_failure.status = USF_OK;
    return true;
}

static usf_status sign(usf_key_ref *ref, CK_MECHANISM_TYPE mechanism, usf_view input, usf_buf *out,
                       usf_error *err)
{
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(ref, &held, err));
    if (usf_libp11_sign(held.session, ref, mechanism, input, out))
        return USF_OK;
    /* If libp11 failed, this call shows why, and whether the token is lost. */
    return usf_key_sign_with(held.key, (CK_MECHANISM){mechanism}, input, out, err);
}

/* Returns the signature's length, or -1. */
static int sign_into(usf_key_ref *ref, CK_MECHANISM_TYPE mechanism, usf_view input, uint8_t *out)
{
    USF_OWNED(usf_buf) signature = {.limit = (size_t)EVP_PKEY_get_size(ref->public_key)};
    usf_error err;
    usf_status status = sign(ref, mechanism, input, &signature, &err);
    /* The next loan recovers a token that was lost. */
    if (status != USF_OK && usf_error_is(&err, "token-unavailable"))
        status = sign(ref, mechanism, input, &signature, &err);
    last_failure.status = USF_OK;
    if (status != USF_OK) {
        last_failure = err;
        ERR_raise_data(ERR_LIB_USER, ERR_R_OPERATION_FAIL, "%s", err.message);
        return -1;
    }
    memcpy(out, signature.data, signature.len);
    return (int)signature.len;
}

static int sign_ec(int type, const unsigned char *digest, int digest_len, unsigned char *out,
                   unsigned *out_len, const BIGNUM *inverse, const BIGNUM *r, EC_KEY *key)
{
    (void)type, (void)inverse, (void)r;
    int len = sign_into(EC_KEY_get_ex_data(key, methods.ec_index), CKM_ECDSA,
                        (usf_view){digest, (size_t)digest_len}, out);
    *out_len = len < 0 ? 0 : (unsigned)len;
    return len > 0;
}

/* For PSS, OpenSSL has done the padding already. */
static int sign_rsa(int len, const unsigned char *input, unsigned char *out, RSA *key, int padding)
{
    if (padding != RSA_NO_PADDING && padding != RSA_PKCS1_PADDING)
        return -1;
    return sign_into(RSA_get_ex_data(key, methods.rsa_index),
                     padding == RSA_NO_PADDING ? CKM_RSA_X_509 : CKM_RSA_PKCS,
                     (usf_view){input, (size_t)len}, out);
}

static void make_methods(void)
{
    methods.ec_index = EC_KEY_get_ex_new_index(0, NULL, NULL, NULL, NULL);
    methods.rsa_index = RSA_get_ex_new_index(0, NULL, NULL, NULL, NULL);
    methods.ec = EC_KEY_METHOD_new(EC_KEY_OpenSSL());
    methods.rsa = RSA_meth_dup(RSA_PKCS1_OpenSSL());
    if (methods.ec)
        EC_KEY_METHOD_set_sign(methods.ec, sign_ec, NULL, NULL);
    if (methods.rsa)
        RSA_meth_set_priv_enc(methods.rsa, sign_rsa);
}

static bool attach_ec(usf_key_ref *ref, EVP_PKEY *key)
{
    USF_OWNED(EC_KEY) *shared = EVP_PKEY_get1_EC_KEY(ref->public_key);
    USF_OWNED(EC_KEY) *own = EC_KEY_new();
    return shared && own && methods.ec && EC_KEY_set_method(own, methods.ec) &&
           EC_KEY_set_group(own, EC_KEY_get0_group(shared)) &&
           EC_KEY_set_public_key(own, EC_KEY_get0_public_key(shared)) &&
           EC_KEY_set_ex_data(own, methods.ec_index, ref) && EVP_PKEY_set1_EC_KEY(key, own);
}

static bool attach_rsa(usf_key_ref *ref, EVP_PKEY *key)
{
    USF_OWNED(RSA) *shared = EVP_PKEY_get1_RSA(ref->public_key);
    USF_OWNED(RSA) *own = shared ? RSAPublicKey_dup(shared) : NULL;
    return own && methods.rsa && RSA_set_method(own, methods.rsa) &&
           RSA_set_ex_data(own, methods.rsa_index, ref) && EVP_PKEY_set1_RSA(key, own);
}

usf_status usf_key_ref_pooled(usf_key_ref *ref, EVP_PKEY **out, usf_error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_methods);
    if (!ref->public_key)
        return usf_fail(err, USF_INTERNAL, "internal", "key %s was found without its public key",
                        ref->name);
    USF_OWNED(EVP_PKEY) *key = EVP_PKEY_new();
    if (!key || !(ref->type == CKK_EC ? attach_ec(ref, key) : attach_rsa(ref, key)))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot hand key %s to OpenSSL",
                                ref->name);
    *out = USF_TAKE(key);
    return USF_OK;
}

usf_status usf_key_ref_libp11(usf_key_ref *ref, EVP_PKEY **out, usf_error *err)
{
    USF_TRY(usf_key_ref_pooled(ref, out, err));
    return usf_libp11_find(ref, err);
}
