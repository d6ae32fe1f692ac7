/* What an approver does. The CMS gives a request's bytes, and the account and the digest are made
 * here from those, so what the approver reads is what the approver signs. client.h has the
 * conventions. Each `id` is a request's, in hex. */
#pragma once

#include "client.h"

/* Visits each page of the requests in this state, or of those that wait if it is NULL. */
usf_status vcm_approval_list(vcm *self, const char *state,
                             usf_status (*visit)(void *context, const json_t *page, usf_error *err),
                             void *context, usf_error *err);
/* Gives the request with its terms (format/approval/approval.h). Unless `directory` is NULL, it
 * also writes the request's body and its signed approvals into that. */
usf_status vcm_approval_show(vcm *self, const char *id, const char *directory, json_t **result,
                             usf_error *err);

/* These two take the `request_sha256` that was shown. USF_REJECTED, "wrong-approval", if the
 * request has another by now. */

/* Signs with the key of the role `approver`, and sends the approval. */
usf_status vcm_approval_approve(vcm *self, const char *id, const char *request_sha256,
                                json_t **result, usf_error *err);
/* Only writes the document, for another tool to sign. */
usf_status vcm_approval_write_document(vcm *self, const char *id, const char *request_sha256,
                                       const char *path, usf_error *err);

/* Sends the approval that such a tool has made. */
usf_status vcm_approval_send_file(vcm *self, const char *id, const char *path, json_t **result,
                                  usf_error *err);
/* `reason` may be NULL. */
usf_status vcm_approval_reject(vcm *self, const char *id, const char *reason, json_t **result,
                               usf_error *err);
