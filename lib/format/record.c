#include "format/record.h"

#include "format/octets.h"

/* clang-format off */
ASN1_ITEM_TEMPLATE(usf_octets_list) =
    ASN1_EX_TEMPLATE_TYPE(ASN1_TFLG_SEQUENCE_OF, 0, fields, ASN1_OCTET_STRING)
ASN1_ITEM_TEMPLATE_END(usf_octets_list)

usf_status usf_octets_push(usf_octets_list *list, usf_view bytes, usf_error *err)
/* clang-format on */
{
    ASN1_OCTET_STRING *string = ASN1_OCTET_STRING_new();
    if (usf_der_set(string, bytes) && sk_ASN1_OCTET_STRING_push(list, string) > 0)
        return USF_OK;
    ASN1_OCTET_STRING_free(string);
    return usf_fail_memory(err);
}

usf_status usf_record_encode(const usf_view *fields, size_t count, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_octets_list) *record = sk_ASN1_OCTET_STRING_new_null();
    if (!record)
        return usf_fail_memory(err);
    for (size_t i = 0; i < count; i++)
        USF_TRY(usf_octets_push(record, fields[i], err));
    return usf_der_encode(record, ASN1_ITEM_rptr(usf_octets_list), out, err);
}
