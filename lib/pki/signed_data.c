#include "pki/signed_data.h"

#include "base/encoding.h"
#include "base/text.h"

#include <openssl/pkcs7.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <string.h>

/* OpenSSL sorts a SET OF as it writes, but not a SEQUENCE OF that has a SET's tag. */
#define UNSORTED_SET (ASN1_TFLG_SEQUENCE_OF | ASN1_TFLG_IMPTAG | ASN1_TFLG_UNIVERSAL)

/* clang-format off */
ASN1_ITEM_TEMPLATE(usf_attributes) =
    ASN1_EX_TEMPLATE_TYPE(UNSORTED_SET, V_ASN1_SET, attributes, X509_ATTRIBUTE)
ASN1_ITEM_TEMPLATE_END(usf_attributes)

ASN1_SEQUENCE(usf_signer_info) = {
    ASN1_EMBED(usf_signer_info, version, INT32),
    ASN1_SIMPLE(usf_signer_info, id, ASN1_ANY),
    ASN1_SIMPLE(usf_signer_info, digest_algorithm, X509_ALGOR),
    ASN1_IMP_SEQUENCE_OF_OPT(usf_signer_info, attributes, X509_ATTRIBUTE, 0),
    ASN1_SIMPLE(usf_signer_info, signature_algorithm, X509_ALGOR),
    ASN1_SIMPLE(usf_signer_info, signature, ASN1_OCTET_STRING),
    ASN1_IMP_SEQUENCE_OF_OPT(usf_signer_info, unsigned_attributes, X509_ATTRIBUTE, 1),
} ASN1_SEQUENCE_END(usf_signer_info)

ASN1_SEQUENCE(usf_content) = {
    ASN1_SIMPLE(usf_content, type, ASN1_OBJECT),
    ASN1_EXP_OPT(usf_content, bytes, ASN1_OCTET_STRING, 0),
} static_ASN1_SEQUENCE_END(usf_content)

ASN1_SEQUENCE(usf_signed_data) = {
    ASN1_EMBED(usf_signed_data, version, INT32),
    ASN1_EX_TYPE(UNSORTED_SET, V_ASN1_SET, usf_signed_data, digest_algorithms, X509_ALGOR),
    ASN1_SIMPLE(usf_signed_data, content, usf_content),
    ASN1_IMP_SEQUENCE_OF_OPT(usf_signed_data, certificates, ASN1_ANY, 0),
    ASN1_IMP_SEQUENCE_OF_OPT(usf_signed_data, crls, ASN1_ANY, 1),
    ASN1_EX_TYPE(UNSORTED_SET, V_ASN1_SET, usf_signed_data, signers, usf_signer_info),
} static_ASN1_SEQUENCE_END(usf_signed_data)

ASN1_SEQUENCE(usf_content_info) = {
    ASN1_SIMPLE(usf_content_info, type, ASN1_OBJECT),
    ASN1_EXP(usf_content_info, data, usf_signed_data, 0),
} ASN1_SEQUENCE_END(usf_content_info)

USF_DEFINE_OWNED_ASN1(PKCS7_ISSUER_AND_SERIAL)
/* clang-format on */

usf_status usf_signed_data_certificates(const usf_signed_data *data, usf_certs *out, usf_error *err)
{
    if (sk_usf_signer_info_num(data->signers) > USF_SIGNED_DATA_MAX_SIGNERS ||
        sk_ASN1_TYPE_num(data->certificates) > USF_SIGNED_DATA_MAX_CERTIFICATES)
        return usf_fail(err, USF_TOO_LARGE, "too-many",
                        "it is past the limit of %d signers and %d certificates",
                        USF_SIGNED_DATA_MAX_SIGNERS, USF_SIGNED_DATA_MAX_CERTIFICATES);
    for (int i = 0; i < sk_ASN1_TYPE_num(data->certificates); i++) {
        const ASN1_TYPE *choice = sk_ASN1_TYPE_value(data->certificates, i);
        if (choice->type == V_ASN1_OTHER) /* An attribute certificate, or another format. */
            continue;
        USF_OWNED(usf_cert) *cert = NULL;
        USF_TRY(usf_within(usf_cert_from_der(usf_der_sequence(choice), &cert, err), err,
                           "its certificate %d", i + 1));
        USF_TRY(usf_certs_add(out, cert, err));
    }
    return USF_OK;
}

/* ASN1_TYPE_cmp goes by length and then by bytes, which for two SEQUENCEs is DER's order. */
static int compare_encodings(const ASN1_TYPE *const *a, const ASN1_TYPE *const *b)
{
    if ((*a)->type != (*b)->type)
        return (*b)->type - (*a)->type;
    return ASN1_TYPE_cmp(*a, *b);
}

usf_status usf_signed_data_carry(usf_signed_data *data, const usf_certs *certificates,
                                 usf_error *err)
{
    if (!certificates || certificates->count == 0)
        return USF_OK;
    if (!data->certificates)
        data->certificates = sk_ASN1_TYPE_new_null();
    for (size_t i = 0; i < certificates->count; i++) {
        ASN1_TYPE *der =
            ASN1_TYPE_pack_sequence(ASN1_ITEM_rptr(X509), certificates->items[i], NULL);
        if (!der || sk_ASN1_TYPE_push(data->certificates, der) <= 0) {
            ASN1_TYPE_free(der);
            return usf_fail_memory(err);
        }
    }
    (void)sk_ASN1_TYPE_set_cmp_func(data->certificates, compare_encodings);
    sk_ASN1_TYPE_sort(data->certificates);
    return USF_OK;
}

usf_status usf_signed_data_attach(usf_signed_data *data, usf_view bytes, usf_error *err)
{
    if (!data->content->bytes)
        data->content->bytes = ASN1_OCTET_STRING_new();
    return usf_der_set(data->content->bytes, bytes) ? USF_OK : usf_fail_memory(err);
}

usf_status usf_signer_set_id(usf_signer_info *signer, const usf_cert *cert, usf_error *err)
{
    PKCS7_ISSUER_AND_SERIAL id = {X509_get_issuer_name(cert),
                                  (ASN1_INTEGER *)X509_get0_serialNumber(cert)};
    if (!ASN1_TYPE_pack_sequence(ASN1_ITEM_rptr(PKCS7_ISSUER_AND_SERIAL), &id, &signer->id))
        return usf_fail_memory(err);
    return USF_OK;
}

static PKCS7_ISSUER_AND_SERIAL *issuer_and_serial(const usf_signer_info *signer)
{
    return usf_der_decode(usf_der_sequence(signer->id), ASN1_ITEM_rptr(PKCS7_ISSUER_AND_SERIAL));
}

/* The signer's subject key identifier, which is tagged [0] IMPLICIT. It is empty if the signer is
 * named by issuer and serial number. */
static usf_view key_id(const usf_signer_info *signer)
{
    usf_view whole =
        usf_der_view(signer->id->type == V_ASN1_OTHER ? signer->id->value.asn1_string : NULL);
    bool is_key_id =
        whole.len > 2 && whole.data[0] == V_ASN1_CONTEXT_SPECIFIC && whole.data[1] < 0x80;
    return usf_view_slice(whole, 2, is_key_id ? SIZE_MAX : 0);
}

bool usf_signer_is(const usf_signer_info *signer, usf_cert *cert)
{
    if (key_id(signer).len)
        return usf_view_equal(key_id(signer), usf_der_view(X509_get0_subject_key_id(cert)));
    USF_OWNED(PKCS7_ISSUER_AND_SERIAL) *id = issuer_and_serial(signer);
    return id && ASN1_INTEGER_cmp(id->serial, X509_get0_serialNumber(cert)) == 0 &&
           X509_NAME_cmp(id->issuer, X509_get_issuer_name(cert)) == 0;
}

usf_cert_text usf_signer_text(const usf_signer_info *signer)
{
    usf_cert_text out = {"key id "};
    if (key_id(signer).len) {
        usf_hex_encode(usf_view_slice(key_id(signer), 0, 64), out.text + strlen(out.text));
        return out;
    }
    USF_OWNED(PKCS7_ISSUER_AND_SERIAL) *id = issuer_and_serial(signer);
    if (!id)
        return (usf_cert_text){"a damaged name"};
    snprintf(out.text, sizeof out.text, "serial %.60s of \"%.180s\"",
             usf_x509_serial_text(id->serial).text, usf_x509_name_text(id->issuer).text);
    usf_text_sanitize(out.text);
    return out;
}

const ASN1_TYPE *usf_attribute_value(const usf_attributes *attributes, const ASN1_OBJECT *type)
{
    int at = X509at_get_attr_by_OBJ(attributes, type, -1);
    if (at < 0 || X509at_get_attr_by_OBJ(attributes, type, at) >= 0)
        return NULL;
    X509_ATTRIBUTE *attribute = X509at_get_attr(attributes, at);
    return X509_ATTRIBUTE_count(attribute) == 1 ? X509_ATTRIBUTE_get0_type(attribute, 0) : NULL;
}

const ASN1_OBJECT *usf_attribute_content_type(const usf_attributes *attributes)
{
    const ASN1_TYPE *value = usf_attribute_value(attributes, OBJ_nid2obj(NID_pkcs9_contentType));
    return value && value->type == V_ASN1_OBJECT ? value->value.object : NULL;
}

bool usf_attribute_time(const usf_attributes *attributes, const ASN1_OBJECT *type, usf_time *out)
{
    const ASN1_TYPE *time = usf_attribute_value(attributes, type);
    return time && (time->type == V_ASN1_UTCTIME || time->type == V_ASN1_GENERALIZEDTIME) &&
           usf_der_time(time->value.asn1_string, out);
}
