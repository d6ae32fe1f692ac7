#include "format/csr.h"

#include "base/text.h"
#include "format/envelope/algorithm.h"
#include "pki/der.h"
#include "pki/pem.h"

#include <openssl/pem.h>

#define MALFORMED "malformed-request"

USF_DEFINE_OWNED(X509_REQ, X509_REQ_free)
USF_DEFINE_OWNED(X509_ALGOR, X509_ALGOR_free)
USF_DEFINE_OWNED(ASN1_BIT_STRING, ASN1_BIT_STRING_free)
USF_DEFINE_OWNED(BIO, BIO_free)

static usf_status set_algorithm(X509_REQ *request, const EVP_PKEY *public_key, usf_error *err)
{
    usf_key_type type;
    USF_TRY(usf_public_key_type(public_key, &type, err));
    USF_OWNED(X509_ALGOR) *digest = X509_ALGOR_new();
    USF_OWNED(X509_ALGOR) *signature = X509_ALGOR_new();
    if (!digest || !signature)
        return usf_fail_memory(err);
    usf_signer_info signer = {.digest_algorithm = digest, .signature_algorithm = signature};
    USF_TRY(usf_signer_set_algorithms(&signer, type, err));
    return X509_REQ_set1_signature_algo(request, signature) ? USF_OK : usf_fail_memory(err);
}

static usf_status sign(X509_REQ *request, usf_key *key, usf_error *err)
{
    uint8_t *content = NULL;
    int len = i2d_re_X509_REQ_tbs(request, &content);
    usf_digest digest;
    usf_status status =
        len > 0 ? usf_sha256((usf_view){content, (size_t)len}, &digest, err) : usf_fail_memory(err);
    OPENSSL_free(content);
    USF_TRY(status);

    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(usf_key_sign(key, &digest, &signature, err));
    USF_OWNED(ASN1_BIT_STRING) *bits = ASN1_BIT_STRING_new();
    if (!usf_der_set(bits, usf_buf_view(&signature)))
        return usf_fail_memory(err);
    bits->flags |= ASN1_STRING_FLAG_BITS_LEFT; /* Or OpenSSL drops trailing zero bits. */
    X509_REQ_set0_signature(request, USF_TAKE(bits));
    return USF_OK;
}

usf_status usf_csr_write(usf_key *key, EVP_PKEY *public_key, const usf_vin *vin, usf_buf *out,
                         usf_error *err)
{
    USF_OWNED(X509_REQ) *request = X509_REQ_new();
    if (!request || !X509_REQ_set_version(request, X509_REQ_VERSION_1) ||
        !X509_REQ_set_pubkey(request, public_key) ||
        !X509_NAME_add_entry_by_NID(X509_REQ_get_subject_name(request), NID_serialNumber,
                                    MBSTRING_ASC, (const uint8_t *)vin->text, -1, -1, 0))
        return usf_fail_memory(err);
    USF_TRY(set_algorithm(request, public_key, err));
    USF_TRY(sign(request, key, err));

    USF_OWNED(BIO) *memory = BIO_new(BIO_s_mem());
    if (!memory || !PEM_write_bio_X509_REQ(memory, request))
        return usf_fail_memory(err);
    char *pem = NULL;
    size_t len = (size_t)BIO_get_mem_data(memory, &pem);
    return usf_buf_append(out, (usf_view){(const uint8_t *)pem, len}, err);
}

static usf_status read_der(void *context, const char *label, usf_view der, usf_error *err)
{
    X509_REQ **out = context;
    if (*out)
        return usf_fail(err, USF_MALFORMED, MALFORMED, "a second %s block; expected one", label);
    *out = usf_der_decode(der, ASN1_ITEM_rptr(X509_REQ));
    return *out ? USF_OK
                : usf_fail(err, USF_MALFORMED, MALFORMED,
                           "not a certificate request, or a damaged one");
}

static usf_status read_pem(usf_view bytes, X509_REQ **out, usf_error *err)
{
    static const char *const labels[] = {"CERTIFICATE REQUEST", "NEW CERTIFICATE REQUEST", NULL};
    USF_OWNED(usf_pem) pem = {.visitor = {labels, MALFORMED, read_der, out}};
    USF_OWNED(usf_buf) text = {0};
    usf_sink sink = usf_pem_sink(&pem);
    USF_TRY(usf_text_decode(bytes, &text, err));
    USF_TRY(sink.write(sink.context, usf_buf_view(&text), err));
    USF_TRY(usf_pem_finish(&pem, err));
    return *out
               ? USF_OK
               : usf_fail(err, USF_MALFORMED, MALFORMED, "not a certificate request in PEM or DER");
}

usf_status usf_csr_read_key(usf_view bytes, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(X509_REQ) *request = NULL;
    USF_TRY(usf_der_begins(bytes) ? read_der(&request, "DER", bytes, err)
                                  : read_pem(bytes, &request, err));
    USF_OWNED(EVP_PKEY) *key = X509_REQ_get_pubkey(request);
    if (!key || X509_REQ_verify(request, key) != 1)
        return usf_fail_openssl(err, USF_REJECTED, "bad-signature",
                                "the request is not signed by its own key");
    *out = USF_TAKE(key);
    return USF_OK;
}
