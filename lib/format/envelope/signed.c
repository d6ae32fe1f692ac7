#include "format/envelope/signed.h"

#include "base/text.h"
#include "format/envelope/attributes.h"
#include "pki/pem.h"
#include "pki/signed_data.h"

#include <openssl/cms.h>
#include <openssl/err.h>
#include <string.h>

#define MALFORMED "malformed-signed-data"
/* What `openssl cms -text` puts before the content, and signs with it. */
#define TEXT_HEADER "Content-Type: text/plain\r\n\r\n"

/* Clear-signed S/MIME does not say whether its line ends were made CRLF before signing, nor whether
 * a CR before the boundary belongs to the content. Beside the usual reading, there are these. */
static const int other_readings[] = {CMS_BINARY, CMS_BINARY | CMS_CRLFEOL};

struct usf_signed {
    usf_content_info *info;
    usf_certs certificates;
    usf_buf other_contents[USF_COUNT(other_readings)];
};

typedef STACK_OF(X509) borrowed_certs;
USF_DEFINE_OWNED(borrowed_certs, sk_X509_free)
USF_DEFINE_OWNED(BIO, BIO_free)
USF_DEFINE_OWNED_ASN1(CMS_ContentInfo)

static void drop_other_contents(usf_signed *document)
{
    for (size_t i = 0; i < USF_COUNT(other_readings); i++)
        usf_buf_cleanup(&document->other_contents[i]);
}

void usf_signed_free(usf_signed *document)
{
    if (!document)
        return;
    usf_content_info_cleanup(&document->info);
    usf_certs_cleanup(&document->certificates);
    drop_other_contents(document);
    free(document);
}

static usf_status not_signed_data(const char *cause, usf_error *err)
{
    ERR_clear_error();
    usf_error_set(err, USF_MALFORMED, MALFORMED, "%s", cause);
    return usf_hint(err, "make it with: openssl cms -sign -binary -nodetach -outform DER "
                         "-in JSON -signer CERT -inkey KEY");
}

static usf_status read_der(void *context, const char *label, usf_view der, usf_error *err)
{
    usf_signed *document = context;
    if (document->info)
        return usf_fail(err, USF_MALFORMED, MALFORMED, "a second %s block; expected one", label);
    document->info = usf_der_decode(der, ASN1_ITEM_rptr(usf_content_info));
    return document->info ? USF_OK
                          : not_signed_data("not SignedData, or cut short or damaged", err);
}

static usf_status read_pem(usf_signed *document, usf_view text, usf_error *err)
{
    static const char *const labels[] = {"CMS", "PKCS7", "PKCS #7 SIGNED DATA", NULL};
    USF_OWNED(usf_pem) pem = {.visitor = {labels, MALFORMED, read_der, document}};
    usf_sink sink = usf_pem_sink(&pem);
    USF_TRY(sink.write(sink.context, text, err));
    return usf_pem_finish(&pem, err);
}

/* Leaves `*out` NULL if the text is not S/MIME. Appends the content of a clear-signed message. */
static usf_status read_mime(usf_view text, int flags, usf_content_info **out, usf_buf *content,
                            usf_error *err)
{
    USF_OWNED(BIO) *source = BIO_new_mem_buf(text.data, (int)text.len);
    if (!source)
        return usf_fail_memory(err);
    USF_OWNED(BIO) *clear = NULL;
    *out = (usf_content_info *)SMIME_read_ASN1_ex(
        source, flags, &clear, ASN1_ITEM_rptr(usf_content_info), NULL, NULL, NULL);
    ERR_clear_error();
    char *bytes = NULL;
    long len = clear ? BIO_get_mem_data(clear, &bytes) : 0;
    return usf_buf_append(content, (usf_view){(uint8_t *)bytes, (size_t)len}, err);
}

static usf_status read_smime(usf_signed *document, usf_view text, usf_error *err)
{
    USF_OWNED(usf_buf) canonical = {0};
    USF_TRY(read_mime(text, 0, &document->info, &canonical, err));
    if (!document->info || canonical.len == 0)
        return USF_OK;
    for (size_t i = 0; i < USF_COUNT(other_readings); i++) {
        USF_OWNED(usf_content_info) *again = NULL;
        USF_TRY(read_mime(text, other_readings[i], &again, &document->other_contents[i], err));
    }
    return usf_signed_data_attach(document->info->data, usf_buf_view(&canonical), err);
}

static usf_status read_text(usf_signed *document, usf_view bytes, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    if (usf_text_decode(bytes, &text, err) != USF_OK)
        return not_signed_data(err->message, err);
    USF_TRY(read_smime(document, usf_buf_view(&text), err));
    if (!document->info)
        USF_TRY(read_pem(document, usf_buf_view(&text), err));
    if (document->info)
        return USF_OK;
    const char *start = usf_buf_text(&text);
    return not_signed_data(start[strspn(start, " \t\r\n")] == '{'
                               ? "this is plain JSON, which nobody has signed"
                               : "not SignedData in DER, PEM or S/MIME",
                           err);
}

usf_status usf_signed_parse(usf_view bytes, usf_signed **out, usf_error *err)
{
    if (bytes.len > USF_SIGNED_MAX_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "a signed document is larger than the limit of %zu bytes",
                        USF_SIGNED_MAX_SIZE);
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_new(&document, 1, err));
    USF_TRY(usf_der_begins(bytes) ? read_der(document, "DER", bytes, err)
                                  : read_text(document, bytes, err));
    const usf_signed_data *data = document->info->data;
    if (OBJ_obj2nid(document->info->type) != NID_pkcs7_signed)
        return not_signed_data("not SignedData", err);
    if (sk_usf_signer_info_num(data->signers) <= 0)
        return not_signed_data("the SignedData has no signer", err);
    if (!data->content->bytes)
        return not_signed_data("the signature is detached: the document is not in it", err);
    USF_TRY(usf_signed_data_certificates(data, &document->certificates, err));
    *out = USF_TAKE(document);
    return USF_OK;
}

const usf_certs *usf_signed_certificates(const usf_signed *document)
{
    return &document->certificates;
}

static usf_signer_info *signer_at(const usf_signed *document, int index)
{
    return sk_usf_signer_info_value(document->info->data->signers, index);
}

static int signer_count(const usf_signed *document)
{
    return sk_usf_signer_info_num(document->info->data->signers);
}

bool usf_signed_names(const usf_signed *document, usf_cert *cert)
{
    for (int i = 0; i < signer_count(document); i++)
        if (usf_signer_is(signer_at(document, i), cert))
            return true;
    return false;
}

bool usf_signed_has_several_signers(const usf_signed *document)
{
    return signer_count(document) > 1;
}

usf_time usf_signed_time(const usf_signed *document, usf_cert *signer)
{
    for (int i = 0; i < signer_count(document); i++) {
        const usf_signer_info *info = signer_at(document, i);
        usf_time time = 0;
        if (usf_signer_is(info, signer) &&
            usf_attribute_time(info->attributes, OBJ_nid2obj(NID_pkcs9_signingTime), &time) &&
            time >= usf_cert_not_before(signer) - USF_CLOCK_TOLERANCE_S &&
            time <= usf_time_now() + USF_CLOCK_TOLERANCE_S)
            return time;
    }
    return 0;
}

usf_cert_text usf_signed_signer_text(const usf_signed *document)
{
    return usf_signer_text(signer_at(document, 0));
}

static usf_view signed_bytes(const usf_signed *document)
{
    return usf_der_view(document->info->data->content->bytes);
}

static bool has_text_header(const usf_signed *document)
{
    return usf_view_equal(usf_view_slice(signed_bytes(document), 0, strlen(TEXT_HEADER)),
                          usf_view_text(TEXT_HEADER));
}

usf_view usf_signed_peek(const usf_signed *document)
{
    return usf_view_slice(signed_bytes(document),
                          has_text_header(document) ? strlen(TEXT_HEADER) : 0, SIZE_MAX);
}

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
        /* Nothing has signed the type then, and vehicles take only this one. */
        if (!signer->attributes) {
            ASN1_OBJECT_free(content->type);
            content->type = OBJ_nid2obj(NID_pkcs7_data);
        }
        return USF_OK;
    }
    ERR_clear_error();
    USF_TRY(usf_algorithm_check_form(signer, X509_get0_pubkey(cert), err));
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
    if (!usf_signed_names(document, signer))
        return usf_fail(err, USF_REJECTED, "wrong-signer", "it is signed by %s, not by \"%s\"",
                        usf_signed_signer_text(document).text, usf_cert_subject(signer).text);
    USF_TRY(usf_within(usf_signing_key_check(X509_get0_pubkey(signer), err), err, "signer \"%s\"",
                       usf_cert_subject(signer).text));
    usf_status status = verify_any_signer(document, signer, err);
    for (size_t i = 0; status != USF_OK && i < USF_COUNT(other_readings); i++) {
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

usf_status usf_signed_encode(usf_signed *document, const usf_certs *certificates, usf_buf *out,
                             usf_error *err)
{
    if (has_text_header(document)) {
        usf_error_set(err, USF_MALFORMED, MALFORMED,
                      "a MIME header (Content-Type: text/plain) was signed with the document, as "
                      "`openssl cms -text` does, and vehicles cannot read past it");
        return usf_hint(err, "sign it again without -text");
    }
    size_t carried = document->certificates.count;
    USF_TRY(usf_certs_add_all(&document->certificates, certificates, err));
    if (document->certificates.count > carried) {
        usf_certs added = {document->certificates.items + carried,
                           document->certificates.count - carried, 0};
        USF_TRY(usf_signed_data_carry(document->info->data, &added, err));
    }
    size_t start = out->len;
    USF_TRY(usf_der_encode(document->info, ASN1_ITEM_rptr(usf_content_info), out, err));
    /* Whoever gets it must be able to read it. */
    if (out->len - start > USF_SIGNED_MAX_SIZE ||
        sk_ASN1_TYPE_num(document->info->data->certificates) > USF_SIGNED_DATA_MAX_CERTIFICATES)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "with its signer's chain, the document is past the limit of %zu bytes and "
                        "%d certificates",
                        USF_SIGNED_MAX_SIZE, USF_SIGNED_DATA_MAX_CERTIFICATES);
    return USF_OK;
}
