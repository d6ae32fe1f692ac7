#include "pki/der.h"

#include <limits.h>
#include <openssl/err.h>
#include <string.h>
#include <time.h>

usf_status usf_der_encode(const void *value, const ASN1_ITEM *type, usf_buf *out, usf_error *err)
{
    int len = ASN1_item_i2d(value, NULL, type);
    uint8_t *space = NULL;
    if (len > 0)
        USF_TRY(usf_buf_extend(out, (size_t)len, &space, err));
    if (len <= 0 || ASN1_item_i2d(value, &space, type) != len)
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot write DER");
    return USF_OK;
}

void *usf_der_decode(usf_view bytes, const ASN1_ITEM *type)
{
    if (bytes.len == 0 || bytes.len > INT_MAX)
        return NULL;
    const uint8_t *at = bytes.data;
    ASN1_VALUE *value = ASN1_item_d2i(NULL, &at, (long)bytes.len, type);
    if (value && at == bytes.data + bytes.len)
        return value;
    ASN1_item_free(value, type);
    ERR_clear_error();
    return NULL;
}

void *usf_der_decode_strict(usf_view bytes, const ASN1_ITEM *type)
{
    void *value = usf_der_decode(bytes, type);
    USF_OWNED(usf_buf) again = {0};
    usf_error ignored;
    if (value && usf_der_encode(value, type, &again, &ignored) == USF_OK &&
        usf_view_equal(usf_buf_view(&again), bytes))
        return value;
    ASN1_item_free(value, type);
    return NULL;
}

bool usf_der_set(ASN1_STRING *string, usf_view bytes)
{
    return string && bytes.len < INT_MAX && ASN1_STRING_set(string, bytes.data, (int)bytes.len);
}

bool usf_der_get(const ASN1_STRING *string, void *out, size_t len)
{
    usf_view bytes = usf_der_view(string);
    if (bytes.len == len)
        memcpy(out, bytes.data, len);
    return bytes.len == len;
}

usf_view usf_der_sequence(const ASN1_TYPE *value)
{
    return usf_der_view(value && value->type == V_ASN1_SEQUENCE ? value->value.sequence : NULL);
}

usf_view usf_der_view(const ASN1_STRING *string)
{
    if (!string || ASN1_STRING_length(string) <= 0)
        return usf_view_text("");
    return (usf_view){ASN1_STRING_get0_data(string), (size_t)ASN1_STRING_length(string)};
}

bool usf_der_time(const ASN1_TIME *time, usf_time *out)
{
    struct tm parts;
    if (!time || !ASN1_TIME_to_tm(time, &parts))
        return false;
    *out = timegm(&parts);
    return true;
}

bool usf_der_begins(usf_view bytes)
{
    return bytes.len >= 2 && bytes.data[0] == (V_ASN1_SEQUENCE | V_ASN1_CONSTRUCTED) &&
           bytes.data[1] >= 0x80 && bytes.data[1] <= 0x84;
}
