/* Keys within a session: making them, signing and wrapping. Each output has room for the largest
 * answer, so that no call is spent on asking for a length. */
#include "token/key/ref.h"

#include <openssl/ec.h>

#define MAX_RSA_SIZE 2048
#define MAX_WRAPPED_SIZE 4096

USF_DEFINE_OWNED(ECDSA_SIG, ECDSA_SIG_free)

usf_status usf_key_generate(usf_session *session, usf_key_purpose purpose, size_t bits,
                            usf_key **out, usf_error *err)
{
    if ((bits != 128 && bits != 256) || usf_purpose_class(purpose) != CKO_SECRET_KEY)
        return usf_fail(err, USF_INTERNAL, "internal", "no such kind of AES key (%zu bits)", bits);
    return usf_object_generate_secret(session, usf_shape_for(purpose, CKK_AES), bits, out, err);
}

static usf_status append_ecdsa_der(usf_view raw, usf_buf *out, usf_error *err)
{
    int half = (int)raw.len / 2;
    USF_OWNED(ECDSA_SIG) *signature = ECDSA_SIG_new();
    BIGNUM *r = BN_bin2bn(raw.data, half, NULL);
    BIGNUM *s = BN_bin2bn(raw.data + half, half, NULL);
    if (!signature || !r || !s || !ECDSA_SIG_set0(signature, r, s)) {
        BN_free(r);
        BN_free(s);
        return usf_fail_memory(err);
    }
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(out, (size_t)i2d_ECDSA_SIG(signature, NULL), &space, err));
    i2d_ECDSA_SIG(signature, &space);
    return USF_OK;
}

static usf_status sign(usf_key *key, CK_MECHANISM mechanism, usf_view input, uint8_t *out,
                       CK_ULONG *len, usf_error *err)
{
    USF_TRY(usf_p11(key->session, err, C_SignInit, &mechanism, key->handle));
    return usf_p11(key->session, err, C_Sign, input.len ? (CK_BYTE *)input.data : out, input.len,
                   out, len);
}

usf_status usf_key_sign_with(usf_key *key, CK_MECHANISM mechanism, usf_view input, usf_buf *out,
                             usf_error *err)
{
    uint8_t signature[MAX_RSA_SIZE];
    CK_ULONG len = sizeof signature;
    USF_TRY(sign(key, mechanism, input, signature, &len, err));
    if (key->type != CKK_EC)
        return usf_buf_append(out, (usf_view){signature, len}, err);
    if (len != 64 && len != 96)
        return usf_fail(err, USF_INTERNAL, "token-refused",
                        "token %s gave an ECDSA signature of %lu bytes", key->session->token->name,
                        len);
    return append_ecdsa_der((usf_view){signature, len}, out, err);
}

usf_status usf_key_sign(usf_key *key, const usf_digest *digest, usf_buf *out, usf_error *err)
{
    CK_RSA_PKCS_PSS_PARAMS pss = {CKM_SHA256, CKG_MGF1_SHA256, sizeof digest->bytes};
    CK_MECHANISM mechanism = key->type == CKK_EC
                                 ? (CK_MECHANISM){CKM_ECDSA}
                                 : (CK_MECHANISM){CKM_RSA_PKCS_PSS, &pss, sizeof pss};
    return usf_key_sign_with(key, mechanism, usf_view_array(digest->bytes), out, err);
}

usf_status usf_key_cmac(usf_key *key, usf_view message, uint8_t out[USF_MAC_SIZE], usf_error *err)
{
    CK_ULONG len = USF_MAC_SIZE;
    USF_TRY(sign(key, (CK_MECHANISM){CKM_AES_CMAC}, message, out, &len, err));
    if (len != USF_MAC_SIZE)
        return usf_fail(err, USF_INTERNAL, "token-refused", "token %s gave a CMAC of %lu bytes",
                        key->session->token->name, len);
    return USF_OK;
}

usf_status usf_key_wrap_with(usf_key *wrapping_key, CK_MECHANISM mechanism, usf_key *key,
                             usf_buf *out, usf_error *err)
{
    uint8_t wrapped[MAX_WRAPPED_SIZE];
    CK_ULONG len = sizeof wrapped;
    USF_TRY(usf_p11(key->session, err, C_WrapKey, &mechanism, wrapping_key->handle, key->handle,
                    wrapped, &len));
    return usf_buf_append(out, (usf_view){wrapped, len}, err);
}

usf_status usf_key_wrap(usf_key *wrapping_key, usf_key *key, usf_buf *out, usf_error *err)
{
    CK_MECHANISM mechanism = {key->session->token->settings.key_wrap_mechanism};
    if (usf_key_wrap_with(wrapping_key, mechanism, key, out, err) == USF_OK)
        return USF_OK;
    return err->status == USF_INTERNAL
               ? usf_hint(err, "if RFC 3394 has a vendor's number here, set `key_wrap_mechanism`")
               : usf_failure(err);
}

usf_status usf_key_unwrap(usf_key *unwrapping_key, usf_view wrapped, usf_key_purpose purpose,
                          usf_key **out, usf_error *err)
{
    if (wrapped.len != 24 && wrapped.len != 40)
        return usf_fail(err, USF_REJECTED, "unwrap-failed",
                        "a wrapped AES key has 24 or 40 bytes, not %zu", wrapped.len);
    CK_MECHANISM mechanism = {unwrapping_key->session->token->settings.key_wrap_mechanism};
    usf_shape shape = usf_shape_for(purpose, CKK_AES);
    return usf_object_unwrap(unwrapping_key, mechanism, wrapped, shape, &(usf_template){0}, out,
                             err);
}
