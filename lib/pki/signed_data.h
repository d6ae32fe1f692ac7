/* SignedData (RFC 5652), as templates for OpenSSL's ASN.1 codec. Envelopes, signed documents and
 * PKCS #7 bundles are all SignedData.
 *
 * OpenSSL's own CMS type parses every certificate anew, which costs more than verifying the
 * signature. Here certificates stay as bytes until usf_cert_from_der, which has a cache, parses
 * them. Each SET OF keeps the order that it was read or built in, since signed attributes must be
 * hashed as they came. */
#pragma once

#include "pki/cert.h"
#include "pki/der.h"

#include <openssl/asn1t.h>

#define USF_SIGNED_DATA_MAX_SIGNERS 8
#define USF_SIGNED_DATA_MAX_CERTIFICATES 64

typedef STACK_OF(X509_ATTRIBUTE) usf_attributes;

typedef struct {
    int32_t version;
    ASN1_TYPE *id; /* The signer's certificate, by issuer and serial number or by key id. */
    X509_ALGOR *digest_algorithm;
    usf_attributes *attributes; /* Optional. */
    X509_ALGOR *signature_algorithm;
    ASN1_OCTET_STRING *signature;
    usf_attributes *unsigned_attributes; /* Optional. */
} usf_signer_info;

DEFINE_STACK_OF(usf_signer_info)

typedef struct {
    ASN1_OBJECT *type;
    ASN1_OCTET_STRING *bytes; /* NULL if detached. */
} usf_content;

typedef struct {
    int32_t version;
    STACK_OF(X509_ALGOR) *digest_algorithms;
    usf_content *content;
    STACK_OF(ASN1_TYPE) *certificates; /* Optional. */
    STACK_OF(ASN1_TYPE) *crls;         /* Optional. */
    STACK_OF(usf_signer_info) *signers;
} usf_signed_data;

typedef struct {
    ASN1_OBJECT *type;
    usf_signed_data *data;
} usf_content_info;

DECLARE_ASN1_ITEM(usf_attributes)
DECLARE_ASN1_ITEM(usf_signer_info)
DECLARE_ASN1_ITEM(usf_content_info)
USF_DEFINE_OWNED_ASN1(usf_attributes)
USF_DEFINE_OWNED_ASN1(usf_signer_info)
USF_DEFINE_OWNED_ASN1(usf_content_info)

/* Appends the X.509 certificates that it carries. USF_TOO_LARGE, "too-many", past the limits
 * above. */
usf_status usf_signed_data_certificates(const usf_signed_data *data, usf_certs *out,
                                        usf_error *err);
/* Adds certificates to those that it carries, and sorts them as DER requires. `certificates` may be
 * NULL. */
usf_status usf_signed_data_carry(usf_signed_data *data, const usf_certs *certificates,
                                 usf_error *err);
/* Copies `bytes` in as its content. */
usf_status usf_signed_data_attach(usf_signed_data *data, usf_view bytes, usf_error *err);

/* Names the certificate, by issuer and serial number, as the signer's. */
usf_status usf_signer_set_id(usf_signer_info *signer, const usf_cert *cert, usf_error *err);
/* Whether the signer's id names this certificate. No signature is verified. */
bool usf_signer_is(const usf_signer_info *signer, usf_cert *cert);
/* The signer's id, for messages. */
usf_cert_text usf_signer_text(const usf_signer_info *signer);

/* The value of the attribute if there is exactly one, with one value; otherwise NULL. */
const ASN1_TYPE *usf_attribute_value(const usf_attributes *attributes, const ASN1_OBJECT *type);
/* The signed content type, or NULL. */
const ASN1_OBJECT *usf_attribute_content_type(const usf_attributes *attributes);
/* False unless usf_attribute_value finds a value, and it is a time. */
bool usf_attribute_time(const usf_attributes *attributes, const ASN1_OBJECT *type, usf_time *out);
