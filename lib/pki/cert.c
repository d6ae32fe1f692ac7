#include "pki/cert.h"

#include "base/encoding.h"
#include "pki/der.h"

#include <openssl/x509v3.h>

#define PEM_LINE_BYTES 48

void usf_certs_cleanup(usf_certs *certs)
{
    for (size_t i = 0; i < certs->count; i++)
        X509_free(certs->items[i]);
    free(certs->items);
    *certs = (usf_certs){0};
}

bool usf_certs_contain(const usf_certs *certs, const usf_cert *cert)
{
    for (size_t i = 0; i < certs->count; i++)
        if (X509_cmp(certs->items[i], cert) == 0)
            return true;
    return false;
}

usf_status usf_certs_add(usf_certs *certs, usf_cert *cert, usf_error *err)
{
    if (usf_certs_contain(certs, cert))
        return USF_OK;
    USF_TRY(usf_list_push(certs, cert, err));
    X509_up_ref(cert);
    return USF_OK;
}

usf_status usf_certs_add_all(usf_certs *certs, const usf_certs *more, usf_error *err)
{
    for (size_t i = 0; more && i < more->count; i++)
        USF_TRY(usf_certs_add(certs, more->items[i], err));
    return USF_OK;
}

usf_status usf_cert_to_der(const usf_cert *cert, usf_buf *out, usf_error *err)
{
    return usf_der_encode(cert, ASN1_ITEM_rptr(X509), out, err);
}

usf_status usf_certs_to_der(const usf_certs *certs, usf_buf *out, usf_error *err)
{
    for (size_t i = 0; i < certs->count; i++)
        USF_TRY(usf_cert_to_der(certs->items[i], out, err));
    return USF_OK;
}

static usf_status cert_to_pem(const usf_cert *cert, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_cert_to_der(cert, &der, err));
    USF_TRY(usf_buf_printf(out, err, "-----BEGIN CERTIFICATE-----\n"));
    for (size_t at = 0; at < der.len; at += PEM_LINE_BYTES) {
        USF_TRY(
            usf_base64_encode(usf_view_slice(usf_buf_view(&der), at, PEM_LINE_BYTES), out, err));
        USF_TRY(usf_buf_append(out, usf_view_text("\n"), err));
    }
    return usf_buf_printf(out, err, "-----END CERTIFICATE-----\n");
}

usf_status usf_certs_to_pem(const usf_certs *certs, usf_buf *out, usf_error *err)
{
    for (size_t i = 0; i < certs->count; i++)
        USF_TRY(cert_to_pem(certs->items[i], out, err));
    return USF_OK;
}

usf_status usf_certs_find_leaf(const usf_certs *certs, usf_cert **out, usf_error *err)
{
    usf_cert *leaf = NULL;
    for (size_t i = 0; i < certs->count; i++) {
        usf_cert *cert = certs->items[i];
        if (usf_cert_is_ca(cert))
            continue;
        if (leaf)
            return usf_fail(err, USF_REJECTED, "ambiguous-certificate",
                            "expected one certificate that is not a CA's, and found both \"%s\" "
                            "and \"%s\"",
                            usf_cert_subject(leaf).text, usf_cert_subject(cert).text);
        leaf = cert;
    }
    if (!leaf)
        return usf_fail(err, USF_REJECTED, "no-leaf-certificate",
                        "expected one certificate that is not a CA's, and found none");
    *out = leaf;
    return USF_OK;
}

/* A time that cannot be read makes a certificate that is never valid. */
usf_time usf_cert_not_before(const usf_cert *cert)
{
    usf_time time = 0;
    return usf_der_time(X509_get0_notBefore(cert), &time) ? time : INT64_MAX;
}

usf_time usf_cert_not_after(const usf_cert *cert)
{
    usf_time time = 0;
    return usf_der_time(X509_get0_notAfter(cert), &time) ? time : 0;
}

const usf_cert *usf_certs_first_to_end(const usf_certs *chain)
{
    const usf_cert *first = chain->items[0];
    for (size_t i = 1; i < chain->count; i++)
        if (usf_cert_not_after(chain->items[i]) < usf_cert_not_after(first))
            first = chain->items[i];
    return first;
}

usf_status usf_cert_digest(const usf_cert *cert, usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_cert_to_der(cert, &der, err));
    return usf_sha256(usf_buf_view(&der), out, err);
}

usf_status usf_cert_body_digest(const usf_cert *cert, usf_digest *out, usf_error *err)
{
    /* Encoding the body writes to the certificate, which other threads may be reading. */
    USF_OWNED(usf_cert) *copy = X509_dup(cert);
    unsigned char *body = NULL;
    int len = copy ? i2d_re_X509_tbs(copy, &body) : 0;
    usf_status status =
        len > 0 ? usf_sha256((usf_view){body, (size_t)len}, out, err) : usf_fail_memory(err);
    OPENSSL_free(body);
    return status;
}

/* The casts here and below are safe: these getters lack const only because they fill a cache, under
 * a lock. */
bool usf_cert_is_ca(const usf_cert *cert)
{
    return X509_check_ca((X509 *)cert) != 0;
}

bool usf_cert_can_sign(const usf_cert *cert)
{
    return X509_get_key_usage((X509 *)cert) & KU_DIGITAL_SIGNATURE;
}

bool usf_cert_can_receive_keys(const usf_cert *cert)
{
    const EVP_PKEY *key = X509_get0_pubkey(cert);
    bool rsa = key && EVP_PKEY_get_base_id(key) == EVP_PKEY_RSA;
    return X509_get_key_usage((X509 *)cert) & (rsa ? KU_KEY_ENCIPHERMENT : KU_KEY_AGREEMENT);
}
