#include "format/factory/factory.h"

#include "pki/der.h"

#include <openssl/asn1t.h>
#include <string.h>

typedef struct {
    ASN1_IA5STRING *vin;
    ASN1_UTF8STRING *ecu;
    ASN1_UTF8STRING *category;
    ASN1_OCTET_STRING *key_id;
    ASN1_OCTET_STRING *wrapped;
} der_factory_key;

DEFINE_STACK_OF(der_factory_key)

typedef struct {
    ASN1_TYPE *transport; /* A KeyManifest, which key_manifest.c encodes. */
    STACK_OF(der_factory_key) *keys;
    ASN1_OCTET_STRING *signature;
} der_batch;

/* clang-format off */
ASN1_SEQUENCE(der_factory_key) = {
    ASN1_SIMPLE(der_factory_key, vin, ASN1_IA5STRING),
    ASN1_SIMPLE(der_factory_key, ecu, ASN1_UTF8STRING),
    ASN1_SIMPLE(der_factory_key, category, ASN1_UTF8STRING),
    ASN1_SIMPLE(der_factory_key, key_id, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_factory_key, wrapped, ASN1_OCTET_STRING),
} static_ASN1_SEQUENCE_END(der_factory_key)

ASN1_SEQUENCE(der_batch) = {
    ASN1_SIMPLE(der_batch, transport, ASN1_ANY),
    ASN1_SEQUENCE_OF(der_batch, keys, der_factory_key),
    ASN1_OPT(der_batch, signature, ASN1_OCTET_STRING),
} static_ASN1_SEQUENCE_END(der_batch)

USF_DEFINE_OWNED_ASN1(der_factory_key)
USF_DEFINE_OWNED_ASN1(der_batch)
/* clang-format on */

void usf_factory_batch_cleanup(usf_factory_batch *batch)
{
    usf_key_manifest_cleanup(&batch->transport);
    free(batch->keys.items);
    usf_buf_cleanup(&batch->signature);
    *batch = (usf_factory_batch){0};
}

static usf_status check_count(size_t count, usf_error *err)
{
    if (count == 0 || count > USF_FACTORY_BATCH_MAX_KEYS)
        return usf_fail(err, USF_MALFORMED, "malformed-key-file",
                        "a batch has %zu keys, and must have from 1 to %d", count,
                        USF_FACTORY_BATCH_MAX_KEYS);
    return USF_OK;
}

static bool add_key(der_batch *batch, const usf_factory_key *key)
{
    USF_OWNED(der_factory_key) *value = usf_der_new(der_factory_key);
    if (!value || !usf_der_set(value->vin, usf_view_text(key->vin.text)) ||
        !usf_der_set(value->ecu, usf_view_text(key->ecu.text)) ||
        !usf_der_set(value->category, usf_view_text(key->category.text)) ||
        !usf_der_set(value->key_id, usf_view_array(key->key_id.bytes)) ||
        !usf_der_set(value->wrapped, (usf_view){key->wrapped.bytes, key->wrapped.len}) ||
        sk_der_factory_key_push(batch->keys, value) <= 0)
        return false;
    value = NULL;
    return true;
}

usf_status usf_factory_batch_write(const usf_factory_batch *batch, usf_buf *out, usf_error *err)
{
    USF_TRY(check_count(batch->keys.count, err));
    USF_OWNED(usf_buf) manifest = {0};
    USF_TRY(usf_key_manifest_write(&batch->transport, &manifest, err));
    USF_OWNED(der_batch) *value = usf_der_new(der_batch);
    if (!value)
        return usf_fail_memory(err);
    ASN1_TYPE_free(value->transport);
    value->transport = usf_der_decode(usf_buf_view(&manifest), ASN1_ITEM_rptr(ASN1_ANY));
    bool built = value->transport != NULL;
    if (built && batch->signature.len) {
        value->signature = ASN1_OCTET_STRING_new();
        built = value->signature && usf_der_set(value->signature, usf_buf_view(&batch->signature));
    }
    for (size_t i = 0; built && i < batch->keys.count; i++)
        built = add_key(value, &batch->keys.items[i]);
    return built ? usf_der_encode(value, ASN1_ITEM_rptr(der_batch), out, err)
                 : usf_fail_memory(err);
}

/* OpenSSL ends each string with a NUL. One that holds another is taken as empty, and so refused. */
static const char *text_of(const ASN1_STRING *string)
{
    usf_view text = usf_der_view(string);
    return text.len && !memchr(text.data, 0, text.len) ? (const char *)text.data : "";
}

static usf_status read_key(const der_factory_key *value, usf_factory_key *out, usf_error *err)
{
    USF_TRY(usf_vin_parse(text_of(value->vin), &out->vin, err));
    USF_TRY(usf_name_parse(text_of(value->ecu), &out->ecu, err));
    USF_TRY(usf_name_parse(text_of(value->category), &out->category, err));
    size_t len = out->wrapped.len = usf_der_view(value->wrapped).len;
    if (!usf_der_get(value->key_id, out->key_id.bytes, sizeof out->key_id.bytes) ||
        (len != 24 && len != 40) || !usf_der_get(value->wrapped, out->wrapped.bytes, len))
        return usf_fail(err, USF_MALFORMED, "malformed-key-file",
                        "a key id has 16 bytes, and a wrapped key 24 or 40");
    return USF_OK;
}

usf_status usf_factory_batch_read(usf_view der, usf_factory_batch *out, usf_error *err)
{
    USF_OWNED(der_batch) *value = usf_der_decode_strict(der, ASN1_ITEM_rptr(der_batch));
    if (!value)
        return usf_fail(err, USF_MALFORMED, "malformed-key-file", "not a FactoryBatch in DER");
    USF_TRY(usf_key_manifest_read(usf_der_sequence(value->transport), &out->transport, err));
    const usf_key_policy *policy = &out->transport.policy;
    if (!usf_name_is(&policy->category, USF_CATEGORY_FACTORY) || policy->usage != USF_USAGE_UNWRAP)
        return usf_fail(err, USF_MALFORMED, "malformed-key-file",
                        "the transport key's policy is not \"factory\" and unwrap");

    if (value->signature && usf_der_view(value->signature).len == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-key-file", "its signature is empty");
    if (value->signature)
        USF_TRY(usf_buf_append(&out->signature, usf_der_view(value->signature), err));

    int count = sk_der_factory_key_num(value->keys);
    USF_TRY(check_count((size_t)count, err));
    for (int i = 0; i < count; i++) {
        usf_factory_key key = {0};
        if (read_key(sk_der_factory_key_value(value->keys, i), &key, err) != USF_OK)
            return usf_fail(err, USF_MALFORMED, "malformed-key-file", "key %d: %s", i + 1,
                            err->message);
        USF_TRY(usf_list_push(&out->keys, key, err));
    }
    return USF_OK;
}
