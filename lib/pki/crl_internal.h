/* Private. */
#pragma once

#include "pki/crl.h"

/* crl.c */

typedef enum {
    USF_ENTRY_FINAL,
    USF_ENTRY_HOLD,
    USF_ENTRY_HOLD_LIFTED
} usf_crl_entry;
usf_crl_entry usf_crl_entry_kind(const X509_REVOKED *entry);

/* crl_scope.c */

/* Why that cannot be honoured, or NULL. */
const char *usf_crl_scope_obstacle(const usf_crl *crl);
/* Whether the CRL would list this certificate of its CA's, were it revoked. */
bool usf_crl_covers(const usf_crl *crl, usf_cert *cert);
