/* Assembles an envelope from its content and the signature that the PSS made. */
#include "format/envelope/algorithm.h"
#include "format/envelope/envelope.h"

void usf_signature_cleanup(usf_signature *signature)
{
    usf_buf_cleanup(&signature->attributes);
    usf_buf_cleanup(&signature->signature);
    usf_certs_cleanup(&signature->chain);
}

static usf_status make_signer(const usf_signature *signature, usf_signer_info **out, usf_error *err)
{
    USF_OWNED(usf_signer_info) *signer = usf_der_new(usf_signer_info);
    if (!signer || !usf_der_set(signer->signature, usf_buf_view(&signature->signature)))
        return usf_fail_memory(err);
    signer->version = 1;
    signer->attributes =
        usf_der_decode_strict(usf_buf_view(&signature->attributes), ASN1_ITEM_rptr(usf_attributes));
    if (!usf_attribute_content_type(signer->attributes) || signature->chain.count == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-envelope",
                        "a signature came without its signed attributes or its certificate");
    const usf_cert *cert = signature->chain.items[0];
    usf_key_type type;
    USF_TRY(usf_public_key_type(X509_get0_pubkey(cert), &type, err));
    USF_TRY(usf_signer_set_algorithms(signer, type, err));
    USF_TRY(usf_signer_set_id(signer, cert, err));
    *out = USF_TAKE(signer);
    return USF_OK;
}

static usf_status add_signer(usf_signed_data *data, const usf_signature *signature, usf_error *err)
{
    USF_OWNED(usf_signer_info) *signer = NULL;
    USF_TRY(make_signer(signature, &signer, err));
    const ASN1_OBJECT *type = usf_attribute_content_type(signer->attributes);
    data->version = OBJ_obj2nid(type) == NID_pkcs7_data ? 1 : 3;
    data->content->type = OBJ_dup(type);
    if (!data->content->type)
        return usf_fail_memory(err);
    X509_ALGOR *digest = X509_ALGOR_dup(signer->digest_algorithm);
    if (!digest || sk_X509_ALGOR_push(data->digest_algorithms, digest) <= 0) {
        X509_ALGOR_free(digest);
        return usf_fail_memory(err);
    }
    if (sk_usf_signer_info_push(data->signers, signer) <= 0)
        return usf_fail_memory(err);
    signer = NULL;
    return USF_OK;
}

usf_status usf_envelope_assemble(const usf_signature *signature, const usf_view *content,
                                 const usf_certs *certificates, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_content_info) *envelope = usf_der_new(usf_content_info);
    if (!envelope)
        return usf_fail_memory(err);
    envelope->type = OBJ_nid2obj(NID_pkcs7_signed);
    USF_TRY(add_signer(envelope->data, signature, err));
    if (content)
        USF_TRY(usf_signed_data_attach(envelope->data, *content, err));
    USF_TRY(usf_signed_data_carry(envelope->data, certificates, err));
    return usf_der_encode(envelope, ASN1_ITEM_rptr(usf_content_info), out, err);
}
