/* Converts between our views and buffers and OpenSSL's ASN.1 values. Each `type` is an ASN.1
 * template, such as ASN1_ITEM_rptr(X509). */
#pragma once

#include "base/bytes.h"
#include "base/time.h"

#include <openssl/asn1.h>

/* Appends the value's DER. */
usf_status usf_der_encode(const void *value, const ASN1_ITEM *type, usf_buf *out, usf_error *err);
/* The one value that fills `bytes`, for the caller to free; NULL if they are anything else. */
void *usf_der_decode(usf_view bytes, const ASN1_ITEM *type);
/* The same, but NULL also for BER that is not DER. Use it for our own formats, so that one value
 * has one encoding. */
void *usf_der_decode_strict(usf_view bytes, const ASN1_ITEM *type);

/* Defines the cleanup for `USF_OWNED(type) *name`, where the template is named as the type. */
#define USF_DEFINE_OWNED_ASN1(type)                                                                \
    __attribute__((unused)) static inline void type##_cleanup(__typeof__(type) **owned)            \
    {                                                                                              \
        ASN1_item_free(usf_take(owned), ASN1_ITEM_rptr(type));                                     \
    }
/* An empty value of such a type, or NULL. */
#define usf_der_new(type) ((void *)ASN1_item_new(ASN1_ITEM_rptr(type)))

/* Copies the bytes into the string; false if memory ran out. */
bool usf_der_set(ASN1_STRING *string, usf_view bytes);
/* Copies the string's bytes out; false unless it has exactly `len`. */
bool usf_der_get(const ASN1_STRING *string, void *out, size_t len);
/* The whole encoding of a SEQUENCE that was read as ANY; empty for anything else. */
usf_view usf_der_sequence(const ASN1_TYPE *value);
/* Borrows the string's bytes; NULL gives an empty view. */
usf_view usf_der_view(const ASN1_STRING *string);
/* False if the time is absent or not a time. */
bool usf_der_time(const ASN1_TIME *time, usf_time *out);

/* Tells a DER or BER file from a text file by its first two bytes. They must be the tag of a
 * SEQUENCE and a long or indefinite length, which is not valid UTF-8. So DER with less than 128
 * bytes of content is not recognised. */
bool usf_der_begins(usf_view bytes);
