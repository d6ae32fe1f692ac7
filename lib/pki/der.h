/* Between our bytes and OpenSSL's ASN.1 values. `type` is an ASN1_ITEM_rptr(). */
#pragma once

#include "base/bytes.h"
#include "base/time.h"

#include <openssl/asn1.h>

/* Appends the value's DER. */
usf_status usf_der_encode(const void *value, const ASN1_ITEM *type, usf_buf *out, usf_error *err);
/* The one value that fills `bytes`, for the caller to free; NULL if they are anything else. */
void *usf_der_decode(usf_view bytes, const ASN1_ITEM *type);

/* Borrows the string's bytes; NULL gives an empty view. */
usf_view usf_der_view(const ASN1_STRING *string);
/* False if the time is absent or not a time. */
bool usf_der_time(const ASN1_TIME *time, usf_time *out);

/* Whether a file begins as a SEQUENCE of 128 bytes or more does, and as no text can. */
bool usf_der_begins(usf_view bytes);
