#include "token/object/object.h"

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
        ecdh.kdf = CKD_SHA256_KDF;
        ecdh.pSharedData = (CK_BYTE *)key_id->bytes;
        ecdh.ulSharedDataLen = sizeof key_id->bytes;
    }
    CK_MECHANISM mechanism = {CKM_ECDH1_DERIVE, &ecdh, sizeof ecdh};
    usf_session *session = private_key->session;
    usf_template template = {0};
    usf_template_number(&template, CKA_VALUE_LEN, 32);
    usf_template_finish(&template, session, (usf_shape){CKO_SECRET_KEY, CKK_AES, use});
    USF_TRY(usf_key_new(session, CKK_AES, true, out, err));
    CK_RV result = usf_call_raw(session, C_DeriveKey, &mechanism, private_key->handle,
                                template.items, template.count, &(*out)->handle);
    if (use == USF_MAY_UNWRAP)
        return usf_call_check_input(session, "C_DeriveKey", result, "unwrap-failed", err);
    return usf_call_check(session, "C_DeriveKey", result, err);
}

static usf_status wrap_ecdh(usf_suite suite, usf_key *key, const usf_id *key_id,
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
        return wrap_ecdh(suite, key, key_id, recipient, out, err);
    USF_OWNED(usf_key) *public_key = NULL;
    USF_TRY(usf_public_create(key->session, (usf_shape){.uses = USF_MAY_WRAP}, recipient,
                              &public_key, err));
    CK_RSA_PKCS_OAEP_PARAMS oaep = oaep_parameters(suite);
    return usf_key_wrap_with(public_key, (CK_MECHANISM){CKM_RSA_PKCS_OAEP, &oaep, sizeof oaep}, key,
                             &out->encrypted_key, err);
}

/* A point off the key's own curve could draw the key out of a token that does not check it. */
static usf_status check_ephemeral(const usf_key *private_key, usf_view point, usf_error *err)
{
    USF_OWNED(usf_buf) parameters = {0};
    USF_TRY(usf_object_bytes(private_key, CKA_EC_PARAMS, &parameters, err));
    bool p256 = usf_view_equal(usf_buf_view(&parameters), usf_curve_parameters(USF_KEY_P256));
    USF_OWNED(EVP_PKEY) *key = NULL;
    if (usf_point_to_key(p256 ? USF_KEY_P256 : USF_KEY_P384, point, &key, err) != USF_OK)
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
        usf_shape shape = {CKO_SECRET_KEY, CKK_AES, usf_purpose_uses(purpose, CKK_AES)};
        return usf_object_unwrap(private_key, (CK_MECHANISM){CKM_RSA_PKCS_OAEP, &oaep, sizeof oaep},
                                 encrypted, shape, &(usf_template){0}, out, err);
    }
    USF_TRY(check_ephemeral(private_key, ephemeral, err));
    USF_OWNED(usf_key) *kek = NULL;
    USF_TRY(agree(suite, private_key, ephemeral, key_id, USF_MAY_UNWRAP, &kek, err));
    return usf_key_unwrap(kek, encrypted, purpose, out, err);
}

usf_status usf_suite_prove_pair(usf_key *private_key, EVP_PKEY *public_key, usf_error *err)
{
    const usf_id key_id = {0};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_generate(private_key->session, USF_KEY_FOR_TRANSIT, 256, &key, err));
    USF_OWNED(usf_wrapped) wrapped = {0};
    usf_suite suite = USF_SUITE_ECDH_X963_SHA256;
    if (wrap_ecdh(suite, key, &key_id, public_key, &wrapped, err) != USF_OK) {
        suite = USF_SUITE_ECDH_NULL;
        USF_TRY(wrap_ecdh(suite, key, &key_id, public_key, &wrapped, err));
    }
    USF_OWNED(usf_key) *copy = NULL;
    return usf_suite_unwrap(suite, private_key, &key_id, &wrapped, USF_KEY_FOR_TRANSIT, &copy, err);
}
