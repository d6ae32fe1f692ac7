/* The document that an approver signs, "unisuf.approval.v1", and the request that it is about.
 * docs/reference/approvals.md describes both. */
#pragma once

#include "base/json.h"

/* How long a request waits, and so how far ahead an approval may expire. */
#define USF_APPROVAL_DAYS 7
#define USF_APPROVAL_LIFETIME_S (USF_APPROVAL_DAYS * INT64_C(86400))
/* As JSON. It leaves room in a signed document for the other members and the certificates. */
#define USF_ACCOUNT_MAX_SIZE (960 * USF_KIB)

/* All that makes two requests the same one. It borrows its members. */
typedef struct {
    const char *site; /* The policy's `site`; empty if it has none. */
    const char *operation;
    const char *path;
    const char *requester; /* A person's name. */
    usf_view body;
} usf_approval_request;

usf_status usf_approval_request_digest(const usf_approval_request *request, usf_digest *out,
                                       usf_error *err);

/* The terms of a request are the members that all its approvals have alike: `site`, `operation`,
 * `path`, `requester`, `account` and `request_sha256`. Fails as usf_account_make does, and with
 * USF_TOO_LARGE, "too-large", if the account would not fit into an approval. */
usf_status usf_approval_terms(const usf_approval_request *request, json_t **out, usf_error *err);

typedef struct {
    json_t *terms;
    usf_id nonce; /* The id under which the request was stored. */
    usf_time expires;
    usf_name approver;
    /* The fingerprint of the approver's certificate. SignedData does not sign its certificates, so
     * without this an approval would count wherever the same key is certified. */
    usf_digest certificate;
} usf_approval;

void usf_approval_cleanup(usf_approval *approval);
/* Every member that it has no field for becomes part of `terms`, so a comparison of the terms also
 * finds one that should not be there. USF_REJECTED, "wrong-document-type". */
usf_status usf_approval_read(usf_view json, usf_approval *out, usf_error *err);
usf_status usf_approval_write(const usf_approval *approval, usf_buf *out, usf_error *err);
