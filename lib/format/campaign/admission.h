/* An admission (unisuf.admission.v1): the PSA's record that a campaign had the approvals that the
 * policy wanted when it started. The PSA binds it with its MAC. Its id is the SHA-256 digest of its
 * bytes. */
#pragma once

#include "format/campaign/campaign.h"

#define USF_ADMISSION_TYPE "unisuf.admission.v1"

typedef struct {
    usf_campaign campaign;
    usf_time admitted;
    /* {"requester", "approvers", "approval"}. The requester is a person's name, or else the
     * caller's certificate. "approval" is the request's id, and is absent if none was needed. */
    json_t *people;
} usf_admission;

void usf_admission_cleanup(usf_admission *admission);
/* `out` must be zeroed. This checks no MAC. */
usf_status usf_admission_read(usf_view json, usf_admission *out, usf_error *err);
usf_status usf_admission_write(const usf_admission *admission, usf_buf *out, usf_error *err);
