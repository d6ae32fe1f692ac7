/* What the revocation checks need to know of a CRL's entries and scope. Private to lib/pki. */
#pragma once

#include "pki/crl.h"

/* crl.c */

typedef enum {
    USF_ENTRY_FINAL,      /* Revoked for good. */
    USF_ENTRY_HOLD,       /* certificateHold, which a newer CRL may lift. */
    USF_ENTRY_HOLD_LIFTED /* removeFromCRL. */
} usf_crl_entry;
usf_crl_entry usf_crl_entry_kind(const X509_REVOKED *entry);

/* crl_scope.c */

/* Why the CRL's scope is one that we cannot enforce, as words for a message; or NULL. */
const char *usf_crl_scope_obstacle(const usf_crl *crl);
/* Whether the certificate, which the CRL's CA issued, lies within the CRL's scope. */
bool usf_crl_covers(const usf_crl *crl, usf_cert *cert);
