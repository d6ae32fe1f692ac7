/* Reads a signed document from DER, BER, PEM or S/MIME. Nothing is verified here. */
#include "format/envelope/signed_internal.h"

#include "base/text.h"
#include "pki/pem.h"

#include <openssl/cms.h>
#include <openssl/err.h>
#include <string.h>

/* Clear-signed S/MIME does not say whether its line ends were made CRLF before signing, nor whether
 * a CR before the boundary belongs to the content. So the content is also read with each of these
 * flags, and usf_signed_verify tries every reading. */
static const int other_readings[USF_OTHER_READINGS] = {CMS_BINARY, CMS_BINARY | CMS_CRLFEOL};

USF_DEFINE_OWNED(BIO, BIO_free)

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
