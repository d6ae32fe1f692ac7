#include "format/package/key_manifest.h"

#include "pki/der.h"

#include <openssl/asn1t.h>
#include <string.h>

typedef struct {
    ASN1_UTF8STRING *category;
    ASN1_ENUMERATED *usage;
    ASN1_UTF8STRING *holder;
} der_policy;

typedef struct {
    ASN1_OCTET_STRING *key_id;
    der_policy *policy;
    ASN1_UTF8STRING *suite;
    ASN1_OCTET_STRING *recipient;
    ASN1_OCTET_STRING *encrypted_key;
    ASN1_OCTET_STRING *ephemeral_key;
} der_manifest;

DEFINE_STACK_OF(der_manifest)
typedef STACK_OF(der_manifest) der_mkm;

/* clang-format off */
ASN1_SEQUENCE(der_policy) = {
    ASN1_SIMPLE(der_policy, category, ASN1_UTF8STRING),
    ASN1_SIMPLE(der_policy, usage, ASN1_ENUMERATED),
    ASN1_SIMPLE(der_policy, holder, ASN1_UTF8STRING),
} static_ASN1_SEQUENCE_END(der_policy)

ASN1_SEQUENCE(der_manifest) = {
    ASN1_SIMPLE(der_manifest, key_id, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_manifest, policy, der_policy),
    ASN1_SIMPLE(der_manifest, suite, ASN1_UTF8STRING),
    ASN1_SIMPLE(der_manifest, recipient, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_manifest, encrypted_key, ASN1_OCTET_STRING),
    ASN1_EXP_OPT(der_manifest, ephemeral_key, ASN1_OCTET_STRING, 0),
} static_ASN1_SEQUENCE_END(der_manifest)

ASN1_ITEM_TEMPLATE(der_mkm) =
    ASN1_EX_TEMPLATE_TYPE(ASN1_TFLG_SEQUENCE_OF, 0, manifests, der_manifest)
static_ASN1_ITEM_TEMPLATE_END(der_mkm)

USF_DEFINE_OWNED_ASN1(der_manifest)
USF_DEFINE_OWNED_ASN1(der_mkm)
/* clang-format on */

void usf_key_manifest_cleanup(usf_key_manifest *manifest)
{
    usf_wrapped_cleanup(&manifest->wrapped);
}

usf_status usf_key_manifest_make(usf_key *key, const usf_id *key_id, const usf_key_policy *policy,
                                 const usf_recipient *recipient, usf_key_manifest *out,
                                 usf_error *err)
{
    out->key_id = *key_id;
    out->policy = *policy;
    out->suite = recipient->suite;
    USF_TRY(usf_cert_digest(recipient->certificate, &out->recipient, err));
    return usf_suite_wrap(recipient->suite, key, key_id, X509_get0_pubkey(recipient->certificate),
                          &out->wrapped, err);
}

static usf_status to_der(const usf_key_manifest *manifest, der_manifest **out, usf_error *err)
{
    USF_OWNED(der_manifest) *value = usf_der_new(der_manifest);
    usf_view ephemeral_key = usf_buf_view(&manifest->wrapped.ephemeral_key);
    if (value && ephemeral_key.len)
        value->ephemeral_key = ASN1_OCTET_STRING_new();
    if (!value || !usf_der_set(value->key_id, usf_view_array(manifest->key_id.bytes)) ||
        !usf_der_set(value->policy->category, usf_view_text(manifest->policy.category.text)) ||
        !ASN1_ENUMERATED_set(value->policy->usage, manifest->policy.usage) ||
        !usf_der_set(value->policy->holder, usf_view_text(manifest->policy.holder.text)) ||
        !usf_der_set(value->suite, usf_view_text(usf_suite_name(manifest->suite))) ||
        !usf_der_set(value->recipient, usf_view_array(manifest->recipient.bytes)) ||
        !usf_der_set(value->encrypted_key, usf_buf_view(&manifest->wrapped.encrypted_key)) ||
        (ephemeral_key.len && !usf_der_set(value->ephemeral_key, ephemeral_key)))
        return usf_fail_memory(err);
    *out = USF_TAKE(value);
    return USF_OK;
}

usf_status usf_key_manifest_write(const usf_key_manifest *manifest, usf_buf *out, usf_error *err)
{
    USF_OWNED(der_manifest) *value = NULL;
    USF_TRY(to_der(manifest, &value, err));
    return usf_der_encode(value, ASN1_ITEM_rptr(der_manifest), out, err);
}

static usf_status malformed(const char *what, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-key-manifest",
                    "the key manifest has a damaged %s", what);
}

static bool get_name(const ASN1_STRING *string, usf_name *out)
{
    usf_name text = {{0}};
    size_t len = usf_der_view(string).len;
    usf_error ignored;
    return len < sizeof text.text && usf_der_get(string, text.text, len) &&
           strlen(text.text) == len && usf_name_parse(text.text, out, &ignored) == USF_OK;
}

static usf_status from_der(const der_manifest *value, usf_key_manifest *out, usf_error *err)
{
    if (!usf_der_get(value->key_id, out->key_id.bytes, sizeof out->key_id.bytes) ||
        !usf_der_get(value->recipient, out->recipient.bytes, sizeof out->recipient.bytes))
        return malformed("key id or recipient", err);
    long usage = ASN1_ENUMERATED_get(value->policy->usage);
    if (!get_name(value->policy->category, &out->policy.category) ||
        !get_name(value->policy->holder, &out->policy.holder) ||
        (usage != USF_USAGE_DECRYPT && usage != USF_USAGE_UNWRAP))
        return malformed("policy", err);
    out->policy.usage = (usf_key_usage)usage;
    usf_name suite;
    if (!get_name(value->suite, &suite))
        return malformed("suite", err);
    if (!usf_suite_parse(suite.text, &out->suite))
        return usf_fail(err, USF_REJECTED, "unknown-suite",
                        "the key manifest has the unknown suite \"%s\"", suite.text);
    usf_view ephemeral_key = usf_der_view(value->ephemeral_key);
    if (usf_suite_fits(out->suite, USF_KEY_RSA) ? value->ephemeral_key != NULL : !ephemeral_key.len)
        return malformed("ephemeral key", err);
    USF_TRY(usf_buf_append(&out->wrapped.encrypted_key, usf_der_view(value->encrypted_key), err));
    return usf_buf_append(&out->wrapped.ephemeral_key, ephemeral_key, err);
}

usf_status usf_key_manifest_read(usf_view der, usf_key_manifest *out, usf_error *err)
{
    USF_OWNED(der_manifest) *value = usf_der_decode_strict(der, ASN1_ITEM_rptr(der_manifest));
    return value ? from_der(value, out, err) : malformed("encoding", err);
}

void usf_mkm_cleanup(usf_mkm *mkm)
{
    for (size_t i = 0; i < mkm->count; i++)
        usf_key_manifest_cleanup(&mkm->items[i]);
    free(mkm->items);
    *mkm = (usf_mkm){0};
}

usf_status usf_mkm_write(const usf_mkm *mkm, usf_buf *out, usf_error *err)
{
    USF_OWNED(der_mkm) *list = sk_der_manifest_new_reserve(NULL, (int)mkm->count);
    if (!list)
        return usf_fail_memory(err);
    for (size_t i = 0; i < mkm->count; i++) {
        der_manifest *value = NULL;
        USF_TRY(to_der(&mkm->items[i], &value, err));
        sk_der_manifest_push(list, value); /* Cannot fail: its room was reserved. */
    }
    return usf_der_encode(list, ASN1_ITEM_rptr(der_mkm), out, err);
}

usf_status usf_mkm_read(usf_view der, usf_mkm *out, usf_error *err)
{
    USF_OWNED(der_mkm) *list = usf_der_decode_strict(der, ASN1_ITEM_rptr(der_mkm));
    if (!list)
        return malformed("encoding", err);
    for (int i = 0; i < sk_der_manifest_num(list); i++) {
        USF_TRY(usf_list_push(out, (usf_key_manifest){0}, err));
        USF_TRY(from_der(sk_der_manifest_value(list, i), &out->items[out->count - 1], err));
    }
    return USF_OK;
}
