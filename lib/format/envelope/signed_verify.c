/* Verifies one signer of a signed document. OpenSSL's CMS_verify does the work, since other
 * people's tools use many more algorithms than our own envelopes do. */
#include "format/envelope/signed_internal.h"

#include "format/envelope/algorithm.h"

#include <openssl/cms.h>
#include <openssl/err.h>

typedef STACK_OF(X509) borrowed_certs;
USF_DEFINE_OWNED(borrowed_certs, sk_X509_free)
USF_DEFINE_OWNED_ASN1(CMS_ContentInfo)
typedef STACK_OF(X509_ALGOR) borrowed_algorithms;
USF_DEFINE_OWNED(borrowed_algorithms, sk_X509_ALGOR_free)
typedef STACK_OF(usf_signer_info) borrowed_signers;
USF_DEFINE_OWNED(borrowed_signers, sk_usf_signer_info_free)

/* OpenSSL wants every signer to verify, so it gets the document with only this one. */
static usf_status isolate(const usf_signed *document, usf_signer_info *signer,
                          CMS_ContentInfo **out, usf_error *err)
{
    USF_OWNED(borrowed_algorithms) *digests = sk_X509_ALGOR_new_null();
    USF_OWNED(borrowed_signers) *signers = sk_usf_signer_info_new_null();
    if (!digests || !signers || sk_X509_ALGOR_push(digests, signer->digest_algorithm) <= 0 ||
        sk_usf_signer_info_push(signers, signer) <= 0)
        return usf_fail_memory(err);
    const usf_signed_data *whole = document->info->data;
    usf_signed_data data = {whole->version, digests, whole->content, .signers = signers};
    usf_content_info info = {document->info->type, &data};
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_der_encode(&info, ASN1_ITEM_rptr(usf_content_info), &der, err));
    *out = usf_der_decode(usf_buf_view(&der), ASN1_ITEM_rptr(CMS_ContentInfo));
    return *out ? USF_OK : usf_fail(err, USF_REJECTED, "bad-signature", "the signature is damaged");
}

static usf_status verify_signer(usf_signed *document, usf_signer_info *signer, usf_cert *cert,
                                usf_error *err)
{
    USF_TRY(usf_digest_check(OBJ_obj2nid(signer->digest_algorithm->algorithm), err));
    usf_content *content = document->info->data->content;
    const ASN1_OBJECT *type =
        signer->attributes ? usf_attribute_content_type(signer->attributes) : content->type;
    if (!type || OBJ_cmp(type, content->type) != 0)
        return usf_fail(err, USF_REJECTED, "bad-signature",
                        "its content type is not the one that was signed");
    USF_OWNED(CMS_ContentInfo) *alone = NULL;
    USF_TRY(isolate(document, signer, &alone, err));
    USF_OWNED(borrowed_certs) *certs = sk_X509_new_null();
    if (!certs || sk_X509_push(certs, cert) <= 0)
        return usf_fail_memory(err);
    if (CMS_verify(alone, certs, NULL, NULL, NULL, CMS_BINARY | CMS_NO_SIGNER_CERT_VERIFY) == 1) {
        /* Without signed attributes, no signature covers the content type. Set it to id-data, the
         * only type that vehicles take. */
        if (!signer->attributes) {
            ASN1_OBJECT_free(content->type);
            content->type = OBJ_nid2obj(NID_pkcs7_data);
        }
        return USF_OK;
    }
    ERR_clear_error();
    USF_TRY(usf_signer_check_form(signer, X509_get0_pubkey(cert), err));
    return usf_fail(err, USF_REJECTED, "bad-signature",
                    "the signature of \"%s\" does not verify: the document was altered, or signed "
                    "with another key",
                    usf_cert_subject(cert).text);
}

static usf_status verify_any_signer(usf_signed *document, usf_cert *cert, usf_error *err)
{
    usf_status status = USF_REJECTED;
    for (int i = 0; i < signer_count(document) && status != USF_OK; i++)
        if (usf_signer_is(signer_at(document, i), cert))
            status = verify_signer(document, signer_at(document, i), cert, err);
    return status;
}

/* Exchanges the attached content and another. */
static usf_status swap_contents(usf_signed *document, usf_buf *other, usf_error *err)
{
    USF_OWNED(usf_buf) next = usf_buf_take(other);
    USF_TRY(usf_buf_append(other, signed_bytes(document), err));
    return usf_signed_data_attach(document->info->data, usf_buf_view(&next), err);
}

usf_status usf_signed_verify(usf_signed *document, usf_cert *signer, usf_view *content,
                             usf_error *err)
{
    if (!usf_signed_has_signer(document, signer))
        return usf_fail(err, USF_REJECTED, "wrong-signer", "it is signed by %s, not by \"%s\"",
                        usf_signed_signer_text(document).text, usf_cert_subject(signer).text);
    USF_TRY(usf_within(usf_signing_key_check(X509_get0_pubkey(signer), err), err, "signer \"%s\"",
                       usf_cert_subject(signer).text));
    usf_status status = verify_any_signer(document, signer, err);
    for (size_t i = 0; status != USF_OK && i < USF_OTHER_READINGS; i++) {
        if (document->other_contents[i].len == 0)
            continue;
        USF_TRY(swap_contents(document, &document->other_contents[i], err));
        status = verify_any_signer(document, signer, err);
    }
    USF_TRY(status);
    drop_other_contents(document);
    *content = usf_signed_peek(document);
    return USF_OK;
}
