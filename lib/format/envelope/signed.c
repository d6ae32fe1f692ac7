/* What a parsed signed document says of itself, and writing it out again. */
#include "format/envelope/signed_internal.h"

#include <string.h>

/* What `openssl cms -text` puts before the content, and signs with it. */
#define TEXT_HEADER "Content-Type: text/plain\r\n\r\n"

void usf_signed_free(usf_signed *document)
{
    if (!document)
        return;
    usf_content_info_cleanup(&document->info);
    usf_certs_cleanup(&document->certificates);
    drop_other_contents(document);
    free(document);
}

const usf_certs *usf_signed_certificates(const usf_signed *document)
{
    return &document->certificates;
}

bool usf_signed_has_signer(const usf_signed *document, usf_cert *cert)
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
