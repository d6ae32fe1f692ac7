/* Revocations that outlast the CRL that announced them. A CA may drop an entry once its certificate
 * has expired (RFC 5280, 3.3), but what that certificate signed is judged as of an earlier time. */
#pragma once

#include "pki/crl.h"

/* The stored form of an entry: the serial number's sign (1 if negative) and the last 23 bytes of
 * its magnitude, then the date of the revocation in 8 bytes. */
#define USF_KEPT_ENTRY_SIZE 32

typedef struct {
    usf_cert *ca;
    usf_buf entries;
} usf_kept_of_ca;

/* Zeroed, it is empty. A CA is its name and key, so any of its certificates finds its entries. */
typedef USF_LIST(usf_kept_of_ca) usf_kept;
void usf_kept_cleanup(usf_kept *kept);

/* USF_MALFORMED, "malformed-crl", if the bytes are not whole entries. */
usf_status usf_kept_add(usf_kept *kept, usf_cert *ca, usf_view entries, usf_error *err);
/* Must follow the last addition, and come before the two functions below. */
void usf_kept_sort(usf_kept *kept);

/* Whether the CA revoked the certificate, and when. */
bool usf_kept_lists(const usf_kept *kept, const usf_cert *ca, const usf_cert *cert, usf_time *when);
/* Appends the entries of the CA's CRL that are final and not kept yet. */
usf_status usf_kept_find_new(const usf_kept *kept, const usf_cert *ca, usf_crl *crl, usf_buf *out,
                             usf_error *err);
