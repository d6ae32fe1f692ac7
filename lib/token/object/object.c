#include "token/object/object.h"

#define MAX_ATTRIBUTE_SIZE (16 * USF_KIB)

usf_status usf_object_search(usf_session *session, usf_template *template, usf_handles *out,
                             usf_error *err)
{
    usf_template_flag(template, CKA_TOKEN, true);
    USF_TRY(usf_call(session, err, C_FindObjectsInit, template->items, template->count));
    CK_OBJECT_HANDLE batch[32];
    for (CK_ULONG count = 1; count > 0;) {
        USF_TRY(usf_call(session, err, C_FindObjects, batch, USF_COUNT(batch), &count));
        for (size_t i = 0; i < count; i++)
            if (usf_list_push(out, batch[i], err) != USF_OK) {
                session->spoilt = true;
                return usf_failure(err);
            }
    }
    return usf_call(session, err, C_FindObjectsFinal);
}

usf_status usf_object_search_label(usf_session *session, CK_OBJECT_CLASS class, const char *label,
                                   usf_handles *out, usf_error *err)
{
    usf_template template = {0};
    usf_template_number(&template, CKA_CLASS, class);
    if (label)
        usf_template_bytes(&template, CKA_LABEL, usf_view_text(label));
    return usf_object_search(session, &template, out, err);
}

static usf_status read_attribute(const usf_key *object, CK_ATTRIBUTE *attribute, usf_error *err)
{
    CK_RV result = usf_call_raw(object->session, C_GetAttributeValue, object->handle, attribute, 1);
    if (result != CKR_ATTRIBUTE_TYPE_INVALID)
        return usf_call_check(object->session, "C_GetAttributeValue", result, err);
    attribute->ulValueLen = 0;
    return USF_OK;
}

usf_status usf_object_bytes(const usf_key *object, CK_ATTRIBUTE_TYPE type, usf_buf *out,
                            usf_error *err)
{
    uint8_t bytes[MAX_ATTRIBUTE_SIZE];
    CK_ATTRIBUTE attribute = {type, bytes, sizeof bytes};
    USF_TRY(read_attribute(object, &attribute, err));
    return usf_buf_append(out, usf_view_slice(usf_view_array(bytes), 0, attribute.ulValueLen), err);
}

usf_status usf_object_flag(const usf_key *object, CK_ATTRIBUTE_TYPE type, bool *out, usf_error *err)
{
    CK_BBOOL flag = CK_FALSE;
    USF_TRY(read_attribute(object, &(CK_ATTRIBUTE){type, &flag, sizeof flag}, err));
    *out = flag != CK_FALSE;
    return USF_OK;
}

usf_status usf_object_number(const usf_key *object, CK_ATTRIBUTE_TYPE type, CK_ULONG *out,
                             usf_error *err)
{
    *out = 0;
    return read_attribute(object, &(CK_ATTRIBUTE){type, out, sizeof *out}, err);
}

usf_status usf_object_uses(const usf_key *object, unsigned *out, usf_error *err)
{
    CK_OBJECT_CLASS class = object->type == CKK_AES ? CKO_SECRET_KEY : CKO_PRIVATE_KEY;
    *out = 0;
    for (size_t i = 0; i < USF_USE_COUNT; i++) {
        bool allowed = false;
        if (usf_uses[i].classes & (1U << class))
            USF_TRY(usf_object_flag(object, usf_uses[i].attribute, &allowed, err));
        *out |= (unsigned)allowed << i;
    }
    return USF_OK;
}

usf_status usf_object_generate_secret(usf_session *session, usf_shape shape, size_t bits,
                                      usf_key **out, usf_error *err)
{
    usf_template template = {0};
    usf_template_number(&template, CKA_VALUE_LEN, bits / 8);
    usf_template_finish(&template, session, shape);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_new(session, CKK_AES, !shape.label, &key, err));
    USF_TRY(usf_call(session, err, C_GenerateKey, &(CK_MECHANISM){CKM_AES_KEY_GEN}, template.items,
                     template.count, &key->handle));
    *out = USF_TAKE(key);
    return USF_OK;
}

static void add_key_size(usf_template *template, usf_algorithm algorithm)
{
    static const uint8_t exponent[] = {0x01, 0x00, 0x01};
    static const CK_ULONG bits[] = {[USF_ALGORITHM_RSA2048] = 2048,
                                    [USF_ALGORITHM_RSA3072] = 3072,
                                    [USF_ALGORITHM_RSA4096] = 4096};
    if (usf_algorithm_type(algorithm) == CKK_EC) {
        usf_key_type curve = algorithm == USF_ALGORITHM_P256 ? USF_KEY_P256 : USF_KEY_P384;
        usf_template_bytes(template, CKA_EC_PARAMS, usf_curve_parameters(curve));
    } else {
        usf_template_number(template, CKA_MODULUS_BITS, bits[algorithm]);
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
    shape.class = CKO_PUBLIC_KEY;
    shape.uses = shape.uses & USF_MAY_SIGN ? USF_MAY_VERIFY : 0;
    usf_template_finish(&public_template, session, shape);

    USF_TRY(usf_key_new(session, shape.type, !shape.label, private_half, err));
    USF_TRY(usf_key_new(session, shape.type, !shape.label, public_half, err));
    CK_MECHANISM mechanism = {shape.type == CKK_EC ? CKM_EC_KEY_PAIR_GEN
                                                   : CKM_RSA_PKCS_KEY_PAIR_GEN};
    return usf_call(session, err, C_GenerateKeyPair, &mechanism, public_template.items,
                    public_template.count, private_template.items, private_template.count,
                    &(*public_half)->handle, &(*private_half)->handle);
}

usf_status usf_object_create(usf_session *session, usf_shape shape, usf_template *template,
                             usf_key **out, usf_error *err)
{
    usf_template_finish(template, session, shape);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_new(session, shape.type, !shape.label, &key, err));
    USF_TRY(usf_call(session, err, C_CreateObject, template->items, template->count, &key->handle));
    *out = USF_TAKE(key);
    return USF_OK;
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
    CK_RV result = usf_call_raw(session, C_UnwrapKey, &mechanism, unwrapping_key->handle,
                                (CK_BYTE *)wrapped.data, wrapped.len, template->items,
                                template->count, &key->handle);
    USF_TRY(usf_within(usf_call_check_input(session, "C_UnwrapKey", result, "unwrap-failed", err),
                       err, "cannot unwrap a key"));
    *out = USF_TAKE(key);
    return USF_OK;
}
