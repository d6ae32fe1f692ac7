/* Public keys, between OpenSSL's form and a token's. */
#include "token/object/object.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/param_build.h>
#include <string.h>

USF_DEFINE_OWNED(BIGNUM, BN_free)
USF_DEFINE_OWNED(EVP_PKEY_CTX, EVP_PKEY_CTX_free)
USF_DEFINE_OWNED(OSSL_PARAM, OSSL_PARAM_free)
USF_DEFINE_OWNED(OSSL_PARAM_BLD, OSSL_PARAM_BLD_free)

static const struct {
    const char *name;
    size_t point_size;
    uint8_t oid[10];
} curves[] = {
    [USF_KEY_P256] = {"P-256", 65, {0x06, 0x08, 0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07}},
    [USF_KEY_P384] = {"P-384", 97, {0x06, 0x05, 0x2b, 0x81, 0x04, 0x00, 0x22}},
};

usf_view usf_curve_parameters(usf_key_type curve)
{
    return (usf_view){curves[curve].oid, 2U + curves[curve].oid[1]};
}

static usf_status append_number(const EVP_PKEY *key, const char *name, int width, usf_buf *out,
                                usf_error *err)
{
    USF_OWNED(BIGNUM) *number = NULL;
    if (!EVP_PKEY_get_bn_param(key, name, &number))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot read a public key");
    width = width ? width : BN_num_bytes(number);
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(out, (size_t)width, &space, err));
    BN_bn2binpad(number, space, width);
    return USF_OK;
}

usf_status usf_point_of_key(const EVP_PKEY *key, usf_point *out, usf_error *err)
{
    int width = (EVP_PKEY_get_bits(key) + 7) / 8;
    size_t size = 1 + 2 * (size_t)width;
    if (size > sizeof out->bytes)
        return usf_fail(err, USF_REJECTED, "unsupported-key", "the curve is not P-256 or P-384");
    if (EVP_PKEY_get_octet_string_param(key, OSSL_PKEY_PARAM_PUB_KEY, out->bytes, sizeof out->bytes,
                                        &out->len) &&
        out->len == size && out->bytes[0] == POINT_CONVERSION_UNCOMPRESSED)
        return USF_OK;
    /* The certificate had it compressed. */
    USF_OWNED(usf_buf) coordinates = {0};
    USF_TRY(append_number(key, OSSL_PKEY_PARAM_EC_PUB_X, width, &coordinates, err));
    USF_TRY(append_number(key, OSSL_PKEY_PARAM_EC_PUB_Y, width, &coordinates, err));
    *out = (usf_point){{POINT_CONVERSION_UNCOMPRESSED}, size};
    memcpy(out->bytes + 1, coordinates.data, coordinates.len);
    return USF_OK;
}

/* Tokens give the point bare or in an OCTET STRING, whose tag is also a bare point's first byte.
 * Only the length tells them apart. */
usf_status usf_point_of_object(const usf_key *object, usf_key_type curve, usf_point *out,
                               usf_error *err)
{
    uint8_t bytes[sizeof out->bytes + 2];
    CK_ATTRIBUTE attribute = {CKA_EC_POINT, bytes, sizeof bytes};
    USF_TRY(usf_p11(object->session, err, C_GetAttributeValue, object->handle, &attribute, 1));
    out->len = curves[curve].point_size;
    size_t skip = attribute.ulValueLen - out->len;
    if ((skip != 0 && skip != 2) || bytes[skip] != POINT_CONVERSION_UNCOMPRESSED)
        return usf_fail(err, USF_INTERNAL, "token-refused",
                        "token %s gave a %s point in an unknown form", object->session->token->name,
                        curves[curve].name);
    memcpy(out->bytes, bytes + skip, out->len);
    return USF_OK;
}

static bool key_from(const char *type, OSSL_PARAM *parameters, EVP_PKEY **out)
{
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new_from_name(NULL, type, NULL);
    return parameters && context && EVP_PKEY_fromdata_init(context) == 1 &&
           EVP_PKEY_fromdata(context, out, EVP_PKEY_PUBLIC_KEY, parameters) == 1;
}

usf_status usf_point_to_key(usf_key_type curve, usf_view point, EVP_PKEY **out, usf_error *err)
{
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, (char *)curves[curve].name, 0),
        OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, (void *)point.data, point.len),
        OSSL_PARAM_END,
    };
    if (point.len != curves[curve].point_size || point.data[0] != POINT_CONVERSION_UNCOMPRESSED ||
        !key_from("EC", parameters, out))
        return usf_fail_openssl(err, USF_REJECTED, "unsupported-key",
                                "not an uncompressed point on %s", curves[curve].name);
    return USF_OK;
}

usf_status usf_curve_of_object(const usf_key *object, usf_key_type *out, usf_error *err)
{
    USF_OWNED(usf_buf) parameters = {0};
    USF_TRY(usf_object_bytes(object, CKA_EC_PARAMS, &parameters, err));
    for (*out = USF_KEY_P256; *out <= USF_KEY_P384; (*out)++)
        if (usf_view_equal(usf_buf_view(&parameters), usf_curve_parameters(*out)))
            return USF_OK;
    return usf_fail(err, USF_REJECTED, "unsupported-key", "the curve is not P-256 or P-384");
}

static usf_status read_ec(const usf_key *object, EVP_PKEY **out, usf_error *err)
{
    usf_key_type curve;
    usf_point point;
    USF_TRY(usf_curve_of_object(object, &curve, err));
    USF_TRY(usf_point_of_object(object, curve, &point, err));
    return usf_point_to_key(curve, (usf_view){point.bytes, point.len}, out, err);
}

static usf_status read_rsa(const usf_key *object, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(usf_buf) modulus = {0};
    USF_OWNED(usf_buf) exponent = {0};
    USF_TRY(usf_object_bytes(object, CKA_MODULUS, &modulus, err));
    USF_TRY(usf_object_bytes(object, CKA_PUBLIC_EXPONENT, &exponent, err));
    USF_OWNED(BIGNUM) *n = BN_bin2bn(modulus.data, (int)modulus.len, NULL);
    USF_OWNED(BIGNUM) *e = BN_bin2bn(exponent.data, (int)exponent.len, NULL);
    USF_OWNED(OSSL_PARAM_BLD) *builder = OSSL_PARAM_BLD_new();
    USF_OWNED(OSSL_PARAM) *parameters = NULL;
    if (n && e && builder && OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, n) &&
        OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, e))
        parameters = OSSL_PARAM_BLD_to_param(builder);
    if (!key_from("RSA", parameters, out))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot read an RSA public key");
    return USF_OK;
}

usf_status usf_public_read(const usf_key *object, EVP_PKEY **out, usf_error *err)
{
    return object->type == CKK_EC ? read_ec(object, out, err) : read_rsa(object, out, err);
}

usf_status usf_public_to_template(const EVP_PKEY *key, usf_buf *storage, usf_template *template,
                                  usf_error *err)
{
    usf_key_type type;
    USF_TRY(usf_public_key_type(key, &type, err));
    if (type == USF_KEY_RSA) {
        USF_TRY(append_number(key, OSSL_PKEY_PARAM_RSA_N, 0, storage, err));
        size_t split = storage->len;
        USF_TRY(append_number(key, OSSL_PKEY_PARAM_RSA_E, 0, storage, err));
        usf_view both = usf_buf_view(storage);
        usf_template_bytes(template, CKA_MODULUS, usf_view_slice(both, 0, split));
        usf_template_bytes(template, CKA_PUBLIC_EXPONENT, usf_view_slice(both, split, SIZE_MAX));
        return USF_OK;
    }
    usf_point point;
    USF_TRY(usf_point_of_key(key, &point, err));
    const uint8_t header[] = {V_ASN1_OCTET_STRING, (uint8_t)point.len};
    USF_TRY(usf_buf_append(storage, usf_view_array(header), err));
    USF_TRY(usf_buf_append(storage, (usf_view){point.bytes, point.len}, err));
    usf_template_bytes(template, CKA_EC_PARAMS, usf_curve_parameters(type));
    usf_template_bytes(template, CKA_EC_POINT, usf_buf_view(storage));
    return USF_OK;
}
