#include "token/key/ref.h"

#include <string.h>

static const char *const names[USF_SUITE_COUNT] = {
    [USF_SUITE_RSA_OAEP_SHA256] = "rsa-oaep-sha256",
    [USF_SUITE_ECDH_X963_SHA256] = "ecdh-x963-sha256-aes256kw",
    [USF_SUITE_RSA_OAEP_SHA1] = "rsa-oaep-sha1",
    [USF_SUITE_ECDH_NULL] = "ecdh-null-aes256kw",
};

const char *usf_suite_name(usf_suite suite)
{
    return names[suite];
}

bool usf_suite_parse(const char *name, usf_suite *out)
{
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++) {
        if (strcmp(name, names[suite]) == 0) {
            *out = suite;
            return true;
        }
    }
    return false;
}

bool usf_suite_fits(usf_suite suite, usf_key_type type)
{
    if (suite == USF_SUITE_ECDH_NULL)
        return type == USF_KEY_P256;
    return (suite == USF_SUITE_ECDH_X963_SHA256) == (type != USF_KEY_RSA);
}

void usf_wrapped_cleanup(usf_wrapped *wrapped)
{
    usf_buf_cleanup(&wrapped->encrypted_key);
    usf_buf_cleanup(&wrapped->ephemeral_key);
}

static CK_RSA_PKCS_OAEP_PARAMS oaep_parameters(usf_suite suite)
{
    if (suite == USF_SUITE_RSA_OAEP_SHA256)
        return (CK_RSA_PKCS_OAEP_PARAMS){CKM_SHA256, CKG_MGF1_SHA256, CKZ_DATA_SPECIFIED};
    return (CK_RSA_PKCS_OAEP_PARAMS){CKM_SHA_1, CKG_MGF1_SHA1, CKZ_DATA_SPECIFIED};
}

/* Derives the key-encryption key, which can do the one thing that `use` says. */
static usf_status agree(usf_suite suite, usf_key *private_key, usf_view peer, const usf_id *key_id,
                        unsigned use, usf_key **out, usf_error *err)
{
    CK_ECDH1_DERIVE_PARAMS ecdh = {CKD_NULL, 0, NULL, peer.len, (CK_BYTE *)peer.data};
    if (suite == USF_SUITE_ECDH_X963_SHA256) {
        ecdh.kdf = private_key->session->token->settings.ecdh_kdf;
        ecdh.pSharedData = (CK_BYTE *)key_id->bytes;
        ecdh.ulSharedDataLen = sizeof key_id->bytes;
    }
    CK_MECHANISM mechanism = {CKM_ECDH1_DERIVE, &ecdh, sizeof ecdh};
    return usf_object_derive(private_key, mechanism, use, out, err);
}

usf_status usf_suite_wrap_ecdh(usf_suite suite, usf_key *key, const usf_id *key_id,
                               const EVP_PKEY *recipient, usf_wrapped *out, usf_error *err)
{
    usf_point peer;
    USF_TRY(usf_point_of_key(recipient, &peer, err));
    bool p256 = peer.len == 65;
    USF_OWNED(usf_key) *private_half = NULL;
    USF_OWNED(usf_key) *public_half = NULL;
    usf_shape shape = {CKO_PRIVATE_KEY, CKK_EC, USF_MAY_DERIVE};
    USF_TRY(usf_object_generate_pair(key->session, shape,
                                     p256 ? USF_ALGORITHM_P256 : USF_ALGORITHM_P384, &private_half,
                                     &public_half, err));
    usf_point own;
    USF_TRY(usf_point_of_object(public_half, p256 ? USF_KEY_P256 : USF_KEY_P384, &own, err));
    USF_OWNED(usf_key) *kek = NULL;
    USF_TRY(agree(suite, private_half, (usf_view){peer.bytes, peer.len}, key_id, USF_MAY_WRAP, &kek,
                  err));
    USF_TRY(usf_key_wrap(kek, key, &out->encrypted_key, err));
    return usf_buf_append(&out->ephemeral_key, (usf_view){own.bytes, own.len}, err);
}

usf_status usf_suite_wrap(usf_suite suite, usf_key *key, const usf_id *key_id, EVP_PKEY *recipient,
                          usf_wrapped *out, usf_error *err)
{
    usf_key_type type;
    USF_TRY(usf_public_key_type(recipient, &type, err));
    if (!usf_suite_fits(suite, type))
        return usf_fail(err, USF_REJECTED, "unsupported-key", "%s does not fit the recipient's key",
                        names[suite]);
    if (type != USF_KEY_RSA)
        return usf_suite_wrap_ecdh(suite, key, key_id, recipient, out, err);
    USF_OWNED(usf_key) *public_key = NULL;
    USF_TRY(usf_object_create_public(key->session,
                                     (usf_shape){CKO_PUBLIC_KEY, CKK_RSA, USF_MAY_WRAP}, recipient,
                                     &public_key, err));
    CK_RSA_PKCS_OAEP_PARAMS oaep = oaep_parameters(suite);
    return usf_key_wrap_with(public_key, (CK_MECHANISM){CKM_RSA_PKCS_OAEP, &oaep, sizeof oaep}, key,
                             &out->encrypted_key, err);
}

/* Refuses a point that is not on the key's curve. With a token that does not check this itself,
 * such points would reveal the private key (an invalid-curve attack). */
static usf_status check_ephemeral(const usf_key *private_key, usf_view point, usf_error *err)
{
    usf_key_type curve;
    USF_TRY(usf_curve_of_object(private_key, &curve, err));
    USF_OWNED(EVP_PKEY) *key = NULL;
    if (usf_point_to_key(curve, point, &key, err) != USF_OK)
        return usf_fail(err, USF_REJECTED, "unwrap-failed", "the ephemeral key is %s",
                        err->message);
    return USF_OK;
}

usf_status usf_suite_unwrap(usf_suite suite, usf_key *private_key, const usf_id *key_id,
                            const usf_wrapped *wrapped, usf_key_purpose purpose, usf_key **out,
                            usf_error *err)
{
    usf_view encrypted = usf_buf_view(&wrapped->encrypted_key);
    usf_view ephemeral = usf_buf_view(&wrapped->ephemeral_key);
    bool rsa = usf_suite_fits(suite, USF_KEY_RSA);
    if (rsa != (private_key->type == CKK_RSA) || encrypted.len == 0)
        return usf_fail(err, USF_REJECTED, "unwrap-failed", "this key cannot unwrap it with %s",
                        names[suite]);
    if (rsa) {
        CK_RSA_PKCS_OAEP_PARAMS oaep = oaep_parameters(suite);
        usf_shape shape = usf_shape_for(purpose, CKK_AES);
        return usf_object_unwrap(private_key, (CK_MECHANISM){CKM_RSA_PKCS_OAEP, &oaep, sizeof oaep},
                                 encrypted, shape, &(usf_template){0}, out, err);
    }
    USF_TRY(check_ephemeral(private_key, ephemeral, err));
    USF_OWNED(usf_key) *kek = NULL;
    USF_TRY(agree(suite, private_key, ephemeral, key_id, USF_MAY_UNWRAP, &kek, err));
    return usf_key_unwrap(kek, encrypted, purpose, out, err);
}
