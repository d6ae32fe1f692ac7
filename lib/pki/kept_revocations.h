/* Kept revocations: the entries of all CRLs that the CMS has ever loaded, stored apart from those
 * CRLs.
 *
 * A CA may drop an entry from its CRL once the certificate has expired (RFC 5280, 3.3). But a
 * supplier's signature on a release is validated as of an earlier time, when the certificate had
 * not expired. Without the kept entry, that release would become trusted again. */
#pragma once

#include "pki/crl.h"

/* An entry as the database stores it. One byte is the serial number's sign (1 if negative), 23 are
 * the low bytes of its magnitude, and 8 are the time of the revocation. Numbers are big-endian. */
#define USF_KEPT_ENTRY_SIZE 32

typedef struct {
    usf_cert *ca;
    usf_buf entries;
} usf_kept_of_ca;

/* The entries of each CA. Zeroed, it is empty. CAs are matched by name and key, so a CA's renewed
 * certificate finds the same entries. */
typedef USF_LIST(usf_kept_of_ca) usf_kept;
void usf_kept_cleanup(usf_kept *kept);

/* Copies stored entries in, and takes a reference of its own to the CA. USF_MALFORMED,
 * "malformed-crl", if the bytes are not whole entries. */
usf_status usf_kept_add(usf_kept *kept, usf_cert *ca, usf_view entries, usf_error *err);
/* Call this after the last usf_kept_add. The two functions below use a binary search. */
void usf_kept_sort(usf_kept *kept);

/* Whether the CA revoked the certificate, and when. */
bool usf_kept_lists(const usf_kept *kept, const usf_cert *ca, const usf_cert *cert, usf_time *when);
/* Appends, in the stored form, the CRL's entries that `kept` lacks. Holds are left out, since they
 * can be lifted. The caller must have verified that the CA signed the CRL. */
usf_status usf_kept_find_new(const usf_kept *kept, const usf_cert *ca, usf_crl *crl, usf_buf *out,
                             usf_error *err);
