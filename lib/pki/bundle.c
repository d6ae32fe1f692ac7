#include "pki/bundle.h"

#include "base/decoder.h"
#include "base/text.h"
#include "pki/cert.h"
#include "pki/der.h"
#include "pki/pem.h"
#include "pki/signed_data.h"

#include <openssl/err.h>
#include <string.h>

USF_DEFINE_OWNED(ASN1_TYPE, ASN1_TYPE_free)

typedef struct {
    const usf_bundle_visitor *visitor;
    size_t found;
} reader;

static usf_status yield(reader *self, usf_view der, usf_error *err)
{
    self->found++;
    return self->visitor->visit(self->visitor->context, der, err);
}

static usf_status read_pkcs7(reader *self, usf_view der, usf_error *err)
{
    USF_OWNED(usf_content_info) *bundle = usf_der_decode(der, ASN1_ITEM_rptr(usf_content_info));
    if (!bundle || OBJ_obj2nid(bundle->type) != NID_pkcs7_signed)
        return usf_fail(err, USF_MALFORMED, self->visitor->code, "the PKCS #7 bundle is damaged");
    STACK_OF(ASN1_TYPE) *members =
        self->visitor->wants_crls ? bundle->data->crls : bundle->data->certificates;
    for (int i = 0; i < sk_ASN1_TYPE_num(members); i++)
        USF_TRY(usf_within(yield(self, usf_der_sequence(sk_ASN1_TYPE_value(members, i)), err), err,
                           "%s %d of the PKCS #7 bundle", self->visitor->noun, i + 1));
    return USF_OK;
}

/* The tag of a SEQUENCE's first member, which tells the kinds of file apart; 0 if it has none. */
static int first_tag(usf_view der)
{
    if (der.len < 2 || der.data[0] != (V_ASN1_SEQUENCE | V_ASN1_CONSTRUCTED))
        return 0;
    size_t at = der.data[1] > 0x80 ? 2 + (der.data[1] & 0x7fU) : 2;
    return at < der.len ? der.data[at] : 0;
}

/* The SEQUENCE at the start of the bytes; empty if there is no whole one. */
static usf_view first_value(usf_view bytes)
{
    const uint8_t *at = bytes.data;
    USF_OWNED(ASN1_TYPE) *value = d2i_ASN1_TYPE(NULL, &at, (long)bytes.len);
    if (!value)
        ERR_clear_error();
    return usf_view_slice(bytes, 0, usf_der_sequence(value).len);
}

static usf_status read_der(reader *self, usf_view bytes, usf_error *err)
{
    if (first_tag(bytes) == V_ASN1_INTEGER) {
        usf_error_set(err, USF_MALFORMED, self->visitor->code,
                      "this is a private key or a PKCS #12 file, not a %s", self->visitor->noun);
        return usf_hint(err, "export the %s alone, as PEM, DER or PKCS #7", self->visitor->noun);
    }
    for (size_t at = 0; at < bytes.len;) {
        usf_view rest = usf_view_slice(bytes, at, SIZE_MAX);
        usf_view der = first_value(rest);
        if (der.len == 0)
            return usf_fail(err, USF_MALFORMED, self->visitor->code,
                            "byte %zu: not a %s, or one that is cut short", at,
                            self->visitor->noun);
        usf_status status =
            first_tag(der) == V_ASN1_OBJECT ? read_pkcs7(self, der, err) : yield(self, der, err);
        USF_TRY(at == 0 ? status : usf_within(status, err, "byte %zu", at));
        at += der.len;
    }
    return USF_OK;
}

static usf_status read_block(void *context, const char *label, usf_view der, usf_error *err)
{
    reader *self = context;
    /* Windows labels PKCS #7 as CERTIFICATE, so the content decides. */
    if (first_tag(der) == V_ASN1_OBJECT || !(strstr(label, "CERTIFICATE") || strstr(label, "CRL")))
        return read_pkcs7(self, der, err);
    if ((strstr(label, "CRL") != NULL) != self->visitor->wants_crls)
        return USF_OK;
    /* OpenSSL's own trust settings follow a trusted certificate. */
    return yield(self, strstr(label, "TRUSTED") ? first_value(der) : der, err);
}

static usf_status read_text(reader *self, usf_view head, usf_fd fd, usf_error *err)
{
    static const char *const labels[] = {"CERTIFICATE",
                                         "X509 CERTIFICATE",
                                         "X.509 CERTIFICATE",
                                         "TRUSTED CERTIFICATE",
                                         "CERTIFICATE CHAIN",
                                         "X509 CRL",
                                         "CRL",
                                         "PKCS7",
                                         "PKCS #7 SIGNED DATA",
                                         "CMS",
                                         NULL};
    USF_OWNED(usf_pem) pem = {.visitor = {labels, self->visitor->code, read_block, self}};
    size_t mark_len = 0;
    const char *encoding = usf_text_encoding(head, &mark_len);
    USF_OWNED(usf_decoder) *decoder = NULL;
    USF_TRY(usf_decoder_new(encoding, usf_pem_sink(&pem), &decoder, err));
    usf_sink sink = usf_decoder_sink(decoder);
    USF_TRY(sink.write(sink.context, head, err));
    if (fd >= 0)
        USF_TRY(usf_fd_stream(fd, UINT64_MAX, sink, NULL, err));
    USF_TRY(usf_decoder_finish(decoder, err));
    return usf_pem_finish(&pem, err);
}

static usf_status read_binary(reader *self, usf_view head, usf_fd fd, usf_error *err)
{
    if (fd < 0)
        return read_der(self, head, err);
    USF_OWNED(usf_buf) whole = {.limit = USF_CERT_FILE_MAX_SIZE};
    USF_TRY(usf_buf_append(&whole, head, err));
    if (usf_fd_stream(fd, UINT64_MAX, usf_buf_sink(&whole), NULL, err) != USF_OK)
        return err->status == USF_TOO_LARGE ? usf_hint(err, "save it as PEM, which has no limit")
                                            : usf_failure(err);
    return read_der(self, usf_buf_view(&whole), err);
}

usf_status usf_bundle_visit(usf_view head, usf_fd fd, const usf_bundle_visitor *visitor,
                            usf_error *err)
{
    reader self = {visitor, 0};
    USF_TRY(usf_der_begins(head) ? read_binary(&self, head, fd, err)
                                 : read_text(&self, head, fd, err));
    if (self.found == 0)
        return usf_fail(err, USF_MALFORMED, visitor->code,
                        "no %s found; expected PEM, DER or PKCS #7", visitor->noun);
    return USF_OK;
}
