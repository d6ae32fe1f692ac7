/* The ASN.1 type SEQUENCE OF OCTET STRING, which records and packages both use. It is defined in
 * record.c. Private to lib/format. */
#pragma once

#include "pki/der.h"

#include <openssl/asn1t.h>

DEFINE_STACK_OF(ASN1_OCTET_STRING)
typedef STACK_OF(ASN1_OCTET_STRING) usf_octets_list;
DECLARE_ASN1_ITEM(usf_octets_list)
USF_DEFINE_OWNED_ASN1(usf_octets_list)

/* Appends a copy of the bytes. */
usf_status usf_octets_push(usf_octets_list *list, usf_view bytes, usf_error *err);
