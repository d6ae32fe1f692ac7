/* The six ways to make an object. None returns a private or secret key that was not read back. */
#include "token/object/object.h"

static bool is_about_template(CK_RV result)
{
    return result == CKR_ATTRIBUTE_TYPE_INVALID || result == CKR_ATTRIBUTE_VALUE_INVALID ||
           result == CKR_TEMPLATE_INCONSISTENT;
}

/* Finishes the call that made `key`: it confirms the key's protection, or turns the failure into an
 * error. `input_code` is the code for a call on bytes from outside, and is otherwise NULL. */
static usf_status conclude(usf_key *key, usf_shape shape, const char *function, CK_RV result,
                           const char *input_code, usf_error *err)
{
    if (result == CKR_OK)
        return shape.class == CKO_PUBLIC_KEY ? USF_OK
                                             : usf_protection_confirm(key, shape, function, err);
    key->handle = CK_INVALID_HANDLE;
    usf_status status = input_code
                            ? usf_p11_check_input(key->session, function, result, input_code, err)
                            : usf_p11_check(key->session, function, result, err);
    if (is_about_template(result))
        usf_error_hint(err, "unisuf-ceremony check-token finds out whether a setting helps, such "
                            "as `lean_templates`, `private_public_keys` or `unwrap_needs_length`");
    return status;
}

usf_status usf_object_generate_secret(usf_session *session, usf_shape shape, size_t bits,
                                      usf_key **out, usf_error *err)
{
    usf_template template = {0};
    usf_template_number(&template, CKA_VALUE_LEN, bits / 8);
    usf_template_finish(&template, session, shape);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_new(session, CKK_AES, !shape.label, &key, err));
    CK_RV result = usf_p11_raw(session, C_GenerateKey, &(CK_MECHANISM){CKM_AES_KEY_GEN},
                               template.items, template.count, &key->handle);
    USF_TRY(conclude(key, shape, "C_GenerateKey", result, NULL, err));
    *out = USF_TAKE(key);
    return USF_OK;
}

static void add_key_size(usf_template *template, usf_algorithm algorithm)
{
    static const uint8_t exponent[] = {0x01, 0x00, 0x01};
    if (usf_algorithm_type(algorithm) == CKK_EC) {
        usf_key_type curve = algorithm == USF_ALGORITHM_P256 ? USF_KEY_P256 : USF_KEY_P384;
        usf_template_bytes(template, CKA_EC_PARAMS, usf_curve_parameters(curve));
    } else {
        usf_template_number(template, CKA_MODULUS_BITS, usf_algorithm_bits(algorithm));
        usf_template_bytes(template, CKA_PUBLIC_EXPONENT, usf_view_array(exponent));
    }
}

usf_status usf_object_generate_pair(usf_session *session, usf_shape shape, usf_algorithm algorithm,
                                    usf_key **private_half, usf_key **public_half, usf_error *err)
{
    usf_template private_template = {0};
    usf_template_finish(&private_template, session, shape);
    usf_template public_template = {0};
    add_key_size(&public_template, algorithm);
    usf_template_finish(&public_template, session, usf_shape_public(shape));

    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_key) *public_key = NULL;
    USF_TRY(usf_key_new(session, shape.type, !shape.label, &key, err));
    USF_TRY(usf_key_new(session, shape.type, true, &public_key, err));
    CK_MECHANISM mechanism = {shape.type == CKK_EC ? CKM_EC_KEY_PAIR_GEN
                                                   : CKM_RSA_PKCS_KEY_PAIR_GEN};
    session->timeout_class = shape.type == CKK_RSA ? USF_TIMEOUT_SLOW : USF_TIMEOUT_USUAL;
    CK_RV result = usf_p11_raw(session, C_GenerateKeyPair, &mechanism, public_template.items,
                               public_template.count, private_template.items,
                               private_template.count, &public_key->handle, &key->handle);
    public_key->temporary = result == CKR_OK;
    USF_TRY(conclude(key, shape, "C_GenerateKeyPair", result, NULL, err));
    public_key->temporary = !shape.label;
    *private_half = USF_TAKE(key);
    *public_half = USF_TAKE(public_key);
    return USF_OK;
}

usf_status usf_object_create(usf_session *session, usf_shape shape, usf_template *template,
                             usf_key **out, usf_error *err)
{
    usf_template_finish(template, session, shape);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_new(session, shape.type, !shape.label, &key, err));
    CK_RV result =
        usf_p11_raw(session, C_CreateObject, template->items, template->count, &key->handle);
    USF_TRY(conclude(key, shape, "C_CreateObject", result, NULL, err));
    *out = USF_TAKE(key);
    return USF_OK;
}

usf_status usf_object_create_public(usf_session *session, usf_shape shape, const EVP_PKEY *key,
                                    usf_key **out, usf_error *err)
{
    usf_template template = {0};
    USF_OWNED(usf_buf) storage = {0};
    USF_TRY(usf_public_to_template(key, &storage, &template, err));
    return usf_object_create(session, shape, &template, out, err);
}

usf_status usf_object_unwrap(usf_key *unwrapping_key, CK_MECHANISM mechanism, usf_view wrapped,
                             usf_shape shape, usf_template *template, usf_key **out, usf_error *err)
{
    usf_session *session = unwrapping_key->session;
    /* RFC 3394 adds 8 bytes, and all that a suite carries is AES-256. */
    if (shape.type == CKK_AES && session->token->settings.unwrap_needs_length)
        usf_template_number(template, CKA_VALUE_LEN,
                            unwrapping_key->type == CKK_AES ? wrapped.len - 8 : 32);
    usf_template_finish(template, session, shape);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_new(session, shape.type, !shape.label, &key, err));
    CK_RV result = usf_p11_raw(session, C_UnwrapKey, &mechanism, unwrapping_key->handle,
                               (CK_BYTE *)wrapped.data, wrapped.len, template->items,
                               template->count, &key->handle);
    if (conclude(key, shape, "C_UnwrapKey", result, "unwrap-failed", err) != USF_OK) {
        usf_error_prefix(err, "cannot unwrap a key%s",
                         shape.uses & USF_MAY_LEAVE ? " that is to be wrapped again" : "");
        return result == CKR_TEMPLATE_INCOMPLETE ? usf_hint(err, "try `unwrap_needs_length: true`")
                                                 : usf_failure(err);
    }
    *out = USF_TAKE(key);
    return USF_OK;
}

usf_status usf_object_derive(usf_key *base, CK_MECHANISM mechanism, unsigned uses, usf_key **out,
                             usf_error *err)
{
    usf_session *session = base->session;
    usf_shape shape = {CKO_SECRET_KEY, CKK_AES, uses, .derived = true};
    usf_template template = {0};
    usf_template_number(&template, CKA_VALUE_LEN, 32);
    usf_template_finish(&template, session, shape);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_new(session, CKK_AES, true, &key, err));
    CK_RV result = usf_p11_raw(session, C_DeriveKey, &mechanism, base->handle, template.items,
                               template.count, &key->handle);
    USF_TRY(conclude(key, shape, "C_DeriveKey", result,
                     uses & USF_MAY_UNWRAP ? "unwrap-failed" : NULL, err));
    *out = USF_TAKE(key);
    return USF_OK;
}

usf_status usf_object_copy(usf_key *original, CK_ATTRIBUTE *changes, CK_ULONG count,
                           usf_shape shape, usf_error *err)
{
    usf_key copy = {original->session, CK_INVALID_HANDLE, original->type};
    CK_RV result =
        usf_p11_raw(copy.session, C_CopyObject, original->handle, changes, count, &copy.handle);
    return conclude(&copy, shape, "C_CopyObject", result, NULL, err);
}
