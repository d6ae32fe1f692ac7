/* Requests that need approval, as approvers see them. The service that acts has stored each, and
 * will verify its approvals itself (service/approvals.h). So what the CMS checks here only gives an
 * approver an early and clear answer. */
#pragma once

#include "cms.h"

#include "format/approval/approval.h"

typedef struct {
    usf_rows *rows;
    usf_id id;
    /* The rest are borrowed from the row. */
    const char *state; /* "waiting", "used", "rejected" or "expired" */
    usf_approval_request request;
} cms_request;

void cms_request_cleanup(cms_request *request);
/* Reads the request that the path names. USF_NOT_FOUND, "unknown-request". */
usf_status cms_request_load(usf_call *call, cms_request *out, usf_error *err);

/* Drops the answers that were kept for retries, once their time is over. */
usf_status cms_close_old_requests(usf_call *call, usf_error *err);
