#include "format/package/key_manifest.h"

#include "pki/der.h"

#include <openssl/asn1t.h>

/* RFC 3394 adds one 8-byte block to an AES key. */
#define WRAPPED_AES_128_SIZE 24
#define WRAPPED_AES_256_SIZE 40

typedef struct {
    ASN1_OCTET_STRING *key_id;
    ASN1_OCTET_STRING *wrapped;
} der_key;

DEFINE_STACK_OF(der_key)

typedef struct {
    ASN1_OCTET_STRING *master_key_id;
    STACK_OF(der_key) *keys;
} der_group;

DEFINE_STACK_OF(der_group)
typedef STACK_OF(der_group) der_ska;

/* clang-format off */
ASN1_SEQUENCE(der_key) = {
    ASN1_SIMPLE(der_key, key_id, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_key, wrapped, ASN1_OCTET_STRING),
} static_ASN1_SEQUENCE_END(der_key)

ASN1_SEQUENCE(der_group) = {
    ASN1_SIMPLE(der_group, master_key_id, ASN1_OCTET_STRING),
    ASN1_SEQUENCE_OF(der_group, keys, der_key),
} static_ASN1_SEQUENCE_END(der_group)

ASN1_ITEM_TEMPLATE(der_ska) = ASN1_EX_TEMPLATE_TYPE(ASN1_TFLG_SEQUENCE_OF, 0, groups, der_group)
static_ASN1_ITEM_TEMPLATE_END(der_ska)

USF_DEFINE_OWNED_ASN1(der_key)
USF_DEFINE_OWNED_ASN1(der_group)
USF_DEFINE_OWNED_ASN1(der_ska)
/* clang-format on */

static bool add_group(der_ska *groups, const usf_id *master_key_id)
{
    USF_OWNED(der_group) *group = usf_der_new(der_group);
    if (!group || !usf_der_set(group->master_key_id, usf_view_array(master_key_id->bytes)) ||
        sk_der_group_push(groups, group) <= 0)
        return false;
    group = NULL;
    return true;
}

static bool add_to_last_group(der_ska *groups, const usf_ska_entry *entry)
{
    der_group *group = sk_der_group_value(groups, sk_der_group_num(groups) - 1);
    USF_OWNED(der_key) *key = usf_der_new(der_key);
    if (!key || !usf_der_set(key->key_id, usf_view_array(entry->key_id.bytes)) ||
        !usf_der_set(key->wrapped, (usf_view){entry->wrapped.bytes, entry->wrapped.len}) ||
        sk_der_key_push(group->keys, key) <= 0)
        return false;
    key = NULL;
    return true;
}

usf_status usf_ska_write(const usf_ska *ska, usf_buf *out, usf_error *err)
{
    USF_OWNED(der_ska) *groups = sk_der_group_new_null();
    bool built = groups != NULL;
    for (size_t i = 0; built && i < ska->count; i++) {
        const usf_ska_entry *entry = &ska->items[i];
        bool continues = i > 0 && usf_id_equal(&entry->master_key_id, &entry[-1].master_key_id);
        built = (continues || add_group(groups, &entry->master_key_id)) &&
                add_to_last_group(groups, entry);
    }
    return built ? usf_der_encode(groups, ASN1_ITEM_rptr(der_ska), out, err) : usf_fail_memory(err);
}

static usf_status malformed(const char *what, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-ska", "the secure key array has a damaged %s",
                    what);
}

static usf_status read_group(const der_group *group, usf_ska *out, usf_error *err)
{
    usf_ska_entry entry = {0};
    if (!usf_der_get(group->master_key_id, entry.master_key_id.bytes, sizeof(usf_id)))
        return malformed("master key id", err);
    for (int i = 0; i < sk_der_key_num(group->keys); i++) {
        const der_key *key = sk_der_key_value(group->keys, i);
        size_t len = usf_der_view(key->wrapped).len;
        entry.wrapped = (usf_wrapped_key){.len = len};
        if (!usf_der_get(key->key_id, entry.key_id.bytes, sizeof(usf_id)) ||
            (len != WRAPPED_AES_128_SIZE && len != WRAPPED_AES_256_SIZE) ||
            !usf_der_get(key->wrapped, entry.wrapped.bytes, len))
            return malformed("key", err);
        USF_TRY(usf_list_push(out, entry, err));
    }
    return USF_OK;
}

usf_status usf_ska_read(usf_view der, usf_ska *out, usf_error *err)
{
    USF_OWNED(der_ska) *groups = usf_der_decode_strict(der, ASN1_ITEM_rptr(der_ska));
    if (!groups)
        return malformed("encoding", err);
    for (int i = 0; i < sk_der_group_num(groups); i++)
        USF_TRY(read_group(sk_der_group_value(groups, i), out, err));
    return USF_OK;
}
