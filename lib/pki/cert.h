/* X.509 certificates: reading and writing them, and what we read from them. Nothing here validates
 * one; trust.h does. A parsed certificate is shared by reference count, is never changed, and may
 * be used by several threads. */
#pragma once

#include "base/names.h"
#include "base/time.h"
#include "pki/key.h"

#include <openssl/x509.h>

#define USF_CERT_MAX_SIZE (64 * USF_KIB)
#define USF_CERT_FILE_MAX_SIZE (16 * USF_MIB)
/* The most certificates in a list that is read. usf_certs_visit_file takes any number. */
#define USF_CERT_FILE_MAX_COUNT 2000

typedef X509 usf_cert;
USF_DEFINE_OWNED(usf_cert, X509_free)

/* Owns a reference to each of its certificates. A chain has its leaf first. */
typedef USF_LIST(usf_cert *) usf_certs;
void usf_certs_cleanup(usf_certs *certs);
/* These take references of their own, and skip a certificate that is there already. `more` may be
 * NULL. */
usf_status usf_certs_add(usf_certs *certs, usf_cert *cert, usf_error *err);
usf_status usf_certs_add_all(usf_certs *certs, const usf_certs *more, usf_error *err);
bool usf_certs_contain(const usf_certs *certs, const usf_cert *cert);

/* Exactly one DER certificate. OpenSSL 3.0 parses one more slowly than it verifies a signature,
 * so recent ones come from a small process-wide cache. */
usf_status usf_cert_from_der(usf_view der, usf_cert **out, usf_error *err);

/* Append one or more certificates from PEM, DER or PKCS #7, as other tools save them, or from
 * DER certificates that follow one another. A damaged block is named, never skipped.
 * USF_MALFORMED, "malformed-certificate"; the file variants put the path first. */
usf_status usf_certs_parse(usf_view bytes, usf_certs *out, usf_error *err);
usf_status usf_certs_read_file(const char *path, usf_certs *out, usf_error *err);
/* Visits each certificate of a regular file of any size; PEM takes constant memory. */
typedef usf_status usf_cert_visitor(void *context, usf_cert *cert, usf_error *err);
usf_status usf_certs_visit_file(const char *path, usf_cert_visitor *visit, void *context,
                                usf_error *err);

/* A list is written as DER values, or as PEM blocks, one after another. */
usf_status usf_cert_to_der(const usf_cert *cert, usf_buf *out, usf_error *err);
usf_status usf_certs_to_der(const usf_certs *certs, usf_buf *out, usf_error *err);
usf_status usf_certs_to_pem(const usf_certs *certs, usf_buf *out, usf_error *err);

/* Borrows the one certificate that is not a CA's. USF_REJECTED if there are none or several. */
usf_status usf_certs_find_leaf(const usf_certs *certs, usf_cert **out, usf_error *err);

/* Text about a certificate, for messages. It is returned by value, is safe to show, and is cut if
 * it is too long, so never compare certificates by it. */
typedef struct {
    char text[256];
} usf_cert_text;

usf_cert_text usf_x509_name_text(const X509_NAME *name);
usf_cert_text usf_x509_serial_text(const ASN1_INTEGER *serial);
usf_cert_text usf_cert_subject(const usf_cert *cert); /* RFC 4514. */
usf_cert_text usf_cert_issuer(const usf_cert *cert);
usf_cert_text usf_cert_serial(const usf_cert *cert); /* Lower-case hex. */
usf_time usf_cert_not_before(const usf_cert *cert);
usf_time usf_cert_not_after(const usf_cert *cert);
/* Borrows the certificate that expires first. The chain must not be empty. */
const usf_cert *usf_certs_first_to_end(const usf_certs *chain);
/* SHA-256 of the DER. */
usf_status usf_cert_digest(const usf_cert *cert, usf_digest *out, usf_error *err);
/* SHA-256 of the part that the CA signed (tbsCertificate). Anyone can turn a valid ECDSA signature
 * into another valid one, which changes usf_cert_digest but not this digest. So use this one to
 * recognise a certificate that must not come back. */
usf_status usf_cert_body_digest(const usf_cert *cert, usf_digest *out, usf_error *err);
bool usf_cert_is_ca(const usf_cert *cert);
/* What the key usage permits; a certificate with none permits both. */
bool usf_cert_can_sign(const usf_cert *cert);
bool usf_cert_can_receive_keys(const usf_cert *cert);

/* Our certificates say whose they are in a subject alternative name, the URI urn:unisuf:KIND:NAME.
 * KIND is "role" (a TLS client or server), "signer" (a signing key), "service" (the owner of an
 * audit key) or "person" (the holder of a role). This gives NAME. USF_REJECTED, "no-urn", unless
 * there is exactly one of that kind. */
usf_status usf_cert_urn(const usf_cert *cert, const char *kind, usf_name *out, usf_error *err);

/* The places where a vehicle's certificate may have its VIN. */
#define USF_VIN_SOURCES "serialNumber CN SAN"
/* Looks in each of `sources` in turn, until one has a VIN. NULL or an empty list means serialNumber
 * and then CN. USF_REJECTED, "no-vin", if none has one, or if that place has two that differ. */
usf_status usf_cert_vin(const usf_cert *cert, const usf_names *sources, usf_vin *out,
                        usf_error *err);

/* Whether `issuer` has the name and the key identifier that `cert` gives for its issuer. No
 * signature is verified. */
bool usf_cert_names_as_issuer(usf_cert *cert, usf_cert *issuer);
