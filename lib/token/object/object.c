/* Holding, finding and reading objects. */
#include "token/object/object.h"

#define MAX_ATTRIBUTE_SIZE (16 * USF_KIB)

usf_status usf_key_new(usf_session *session, CK_KEY_TYPE type, bool temporary, usf_key **out,
                       usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    **out = (usf_key){session, CK_INVALID_HANDLE, type, temporary};
    return USF_OK;
}

void usf_key_free(usf_key *key)
{
    if (key && key->temporary && key->handle != CK_INVALID_HANDLE && !key->session->lost) {
        /* If this fails the session is closed, and takes the object with it. */
        usf_error ignored;
        (void)usf_p11(key->session, &ignored, C_DestroyObject, key->handle);
        key->session->token->module->destroyed_objects++;
    }
    free(key);
}

usf_status usf_object_search(usf_session *session, usf_template *template, usf_handles *out,
                             usf_error *err)
{
    usf_template_flag(template, CKA_TOKEN, true);
    USF_TRY(usf_p11(session, err, C_FindObjectsInit, template->items, template->count));
    CK_OBJECT_HANDLE batch[32];
    for (CK_ULONG count = 1; count > 0;) {
        USF_TRY(usf_p11(session, err, C_FindObjects, batch, USF_COUNT(batch), &count));
        for (size_t i = 0; i < count; i++)
            if (usf_list_push(out, batch[i], err) != USF_OK) {
                session->must_close = true;
                return usf_failure(err);
            }
    }
    return usf_p11(session, err, C_FindObjectsFinal);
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

usf_status usf_object_search_keys(usf_session *session, const char *label, usf_handles *out,
                                  usf_error *err)
{
    USF_TRY(usf_object_search_label(session, CKO_PRIVATE_KEY, label, out, err));
    return usf_object_search_label(session, CKO_SECRET_KEY, label, out, err);
}

static usf_status read_attribute(const usf_key *object, CK_ATTRIBUTE *attribute, usf_error *err)
{
    CK_RV result = usf_p11_raw(object->session, C_GetAttributeValue, object->handle, attribute, 1);
    if (result != CKR_ATTRIBUTE_TYPE_INVALID)
        return usf_p11_check(object->session, "C_GetAttributeValue", result, err);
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
