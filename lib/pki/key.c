#include "pki/key.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/rsa.h>
#include <string.h>

#define EC_MIN_BITS 256

USF_DEFINE_OWNED(EVP_PKEY_CTX, EVP_PKEY_CTX_free)

static usf_status check_size(const EVP_PKEY *key, const char *kind, int least, usf_error *err)
{
    int bits = EVP_PKEY_get_bits(key);
    if (bits < least)
        return usf_fail(err, USF_REJECTED, "weak-key",
                        "the %s key has %d bits; it needs %d or more", kind, bits, least);
    return USF_OK;
}

static usf_status check_curve(const EVP_PKEY *key, usf_error *err)
{
    char encoding[32] = "";
    EVP_PKEY_get_utf8_string_param(key, OSSL_PKEY_PARAM_EC_ENCODING, encoding, sizeof encoding,
                                   NULL);
    if (strcmp(encoding, OSSL_PKEY_EC_ENCODING_EXPLICIT) == 0) {
        usf_error_set(err, USF_REJECTED, "unsupported-key",
                      "the EC key has explicit curve parameters, which RFC 5480 forbids");
        return usf_hint(err, "certify the key with its curve named (-param_enc named_curve)");
    }
    return check_size(key, "EC", EC_MIN_BITS, err);
}

static usf_status unsupported(const char *kind, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "unsupported-key",
                    "the key is %s; use P-256, P-384, or RSA of %d bits or more",
                    kind && *kind ? kind : "of an unknown type, or damaged", USF_RSA_MIN_BITS);
}

usf_status usf_public_key_check(const EVP_PKEY *key, usf_error *err)
{
    switch (key ? EVP_PKEY_get_base_id(key) : EVP_PKEY_NONE) {
    case EVP_PKEY_RSA:
    case EVP_PKEY_RSA_PSS:
        return check_size(key, "RSA", USF_RSA_MIN_BITS, err);
    case EVP_PKEY_EC:
        return check_curve(key, err);
    case EVP_PKEY_ED25519:
    case EVP_PKEY_ED448:
        return USF_OK;
    default:
        return unsupported(key ? EVP_PKEY_get0_type_name(key) : NULL, err);
    }
}

usf_status usf_signing_key_check(const EVP_PKEY *key, usf_error *err)
{
    USF_TRY(usf_public_key_check(key, err));
    int kind = EVP_PKEY_get_base_id(key);
    if (kind != EVP_PKEY_ED25519 && kind != EVP_PKEY_ED448)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "unsupported-key",
                  "the key is %s, and neither the services nor vehicles in the field can verify "
                  "a document that such a key has signed",
                  kind == EVP_PKEY_ED25519 ? "Ed25519" : "Ed448");
    return usf_hint(err, "use P-256, P-384, or RSA of %d bits or more", USF_RSA_MIN_BITS);
}

usf_status usf_public_key_type(const EVP_PKEY *key, usf_key_type *out, usf_error *err)
{
    USF_TRY(usf_public_key_check(key, err));
    *out = USF_KEY_RSA;
    if (EVP_PKEY_get_base_id(key) == EVP_PKEY_RSA)
        return USF_OK;
    if (EVP_PKEY_get_base_id(key) != EVP_PKEY_EC)
        return unsupported(EVP_PKEY_get0_type_name(key), err);
    char curve[64] = "";
    EVP_PKEY_get_group_name(key, curve, sizeof curve, NULL);
    if (strcmp(curve, SN_X9_62_prime256v1) == 0)
        *out = USF_KEY_P256;
    else if (strcmp(curve, SN_secp384r1) == 0)
        *out = USF_KEY_P384;
    else
        return unsupported(curve, err);
    return USF_OK;
}

const char *usf_signature_algorithm(usf_key_type type)
{
    static const char *const names[] = {
        [USF_KEY_P256] = "ecdsa-p256-sha256",
        [USF_KEY_P384] = "ecdsa-p384-sha256",
        [USF_KEY_RSA] = "rsa-pss-sha256",
    };
    return names[type];
}

usf_status usf_digest_check(int nid, usf_error *err)
{
    static const int strong[] = {NID_sha256,   NID_sha384,   NID_sha512,  NID_sha512_256,
                                 NID_sha3_256, NID_sha3_384, NID_sha3_512};
    for (size_t i = 0; i < USF_COUNT(strong); i++)
        if (strong[i] == nid)
            return USF_OK;
    const char *name = nid == NID_sha1    ? "SHA-1"
                       : nid == NID_undef ? "an unknown algorithm"
                                          : OBJ_nid2sn(nid);
    return usf_fail(err, USF_REJECTED, "weak-signature",
                    "it is signed with %s; sign it with SHA-256 or stronger", name);
}

static bool choose_pss(EVP_PKEY_CTX *context)
{
    return EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING) > 0 &&
           EVP_PKEY_CTX_set_signature_md(context, EVP_sha256()) > 0 &&
           EVP_PKEY_CTX_set_rsa_mgf1_md(context, EVP_sha256()) > 0 &&
           EVP_PKEY_CTX_set_rsa_pss_saltlen(context, sizeof(usf_digest)) > 0;
}

usf_status usf_signature_verify(EVP_PKEY *key, const usf_digest *digest, usf_view signature,
                                usf_error *err)
{
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL);
    if (context && EVP_PKEY_verify_init(context) > 0 &&
        (EVP_PKEY_get_base_id(key) != EVP_PKEY_RSA || choose_pss(context)) &&
        EVP_PKEY_verify(context, signature.data, signature.len, digest->bytes,
                        sizeof digest->bytes) == 1)
        return USF_OK;
    ERR_clear_error();
    return usf_fail(err, USF_REJECTED, "bad-signature", "the signature does not verify");
}
