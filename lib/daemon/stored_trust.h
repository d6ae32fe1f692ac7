/* Joins a set of anchors with what the database holds for it: CRLs, the revocations that were kept
 * from earlier ones, and intermediate CAs. */
#pragma once

#include "db/values.h"
#include "pki/trust.h"

typedef struct {
    const usf_rows *rows; /* Of the view cms.trust. */
    const char *set;      /* Only its rows count. */
    const char *title;    /* For messages. */
    const usf_certs *anchors;
    bool require_crl;
} usf_stored_trust;

/* Appends the stored CRLs to `crls`, which has those from files. */
usf_status usf_stored_trust_load(const usf_stored_trust *source, usf_crls *crls, usf_trust **out,
                                 usf_error *err);
