/* Parses a certificate, and keeps recent ones. The first byte of the DER's digest picks one of 256
 * slots, and a new certificate replaces the one in its slot. */
#include "pki/cert.h"
#include "pki/der.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

typedef struct {
    usf_digest digest;
    usf_cert *cert;
} slot;

static slot slots[UINT8_MAX + 1];
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static usf_cert *recall(const usf_digest *digest)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    slot *place = &slots[digest->bytes[0]];
    bool hit = place->cert && usf_digest_equal(&place->digest, digest) && X509_up_ref(place->cert);
    return hit ? place->cert : NULL;
}

static void remember(const usf_digest *digest, usf_cert *cert)
{
    USF_OWNED(usf_cert) *evicted = NULL;
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    slot *place = &slots[digest->bytes[0]];
    if (X509_up_ref(cert)) {
        evicted = place->cert;
        *place = (slot){*digest, cert};
    }
}

static usf_status parse(usf_view der, usf_cert **out, usf_error *err)
{
    USF_OWNED(usf_cert) *cert = usf_der_decode(der, ASN1_ITEM_rptr(X509));
    if (!cert)
        return usf_fail(err, USF_MALFORMED, "malformed-certificate",
                        "not an X.509 certificate, or a damaged one");
    /* Reading the flags also makes OpenSSL fill its cache of extensions now, before threads share
     * the certificate. */
    bool sound = !(X509_get_extension_flags(cert) & EXFLAG_INVALID);
    ERR_clear_error();
    usf_time time = 0;
    if (!sound || !usf_der_time(X509_get0_notBefore(cert), &time) ||
        !usf_der_time(X509_get0_notAfter(cert), &time))
        return usf_fail(err, USF_MALFORMED, "malformed-certificate",
                        "certificate \"%s\" has a damaged %s", usf_cert_subject(cert).text,
                        sound ? "validity period" : "extension");
    *out = USF_TAKE(cert);
    return USF_OK;
}

usf_status usf_cert_from_der(usf_view der, usf_cert **out, usf_error *err)
{
    if (der.len > USF_CERT_MAX_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "a certificate is larger than the limit of %zu bytes", USF_CERT_MAX_SIZE);
    usf_digest digest;
    USF_TRY(usf_sha256(der, &digest, err));
    *out = recall(&digest);
    if (*out)
        return USF_OK;
    USF_TRY(parse(der, out, err));
    remember(&digest, *out);
    return USF_OK;
}
