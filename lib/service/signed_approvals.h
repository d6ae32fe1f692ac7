/* Verifies approvals, by this service's own anchors, CRLs, policy and clock. The table that holds
 * them is trusted for nothing. */
#pragma once

#include "format/envelope/signed.h"
#include "service/call.h"

/* What an approval must be for. */
typedef struct {
    usf_id id;
    const json_t *terms; /* Borrowed; from usf_approval_terms. */
} usf_approval_subject;

/* Gives the person whose approval this is, if it counts. USF_REJECTED, "wrong-approval", if it is
 * for something else, has expired, or is the requester's own; USF_FORBIDDEN with "not-a-person",
 * "role-not-allowed" or a code of pki/trust.h for its signer; or a failure of usf_signed_verify. */
usf_status usf_approval_verify(const usf_call *call, const usf_approval_subject *subject,
                               usf_signed *document, usf_name *approver, usf_error *err);

typedef struct {
    usf_names people;              /* Each once. */
    USF_LIST(usf_digest) evidence; /* Of the SignedData of each of those. */
    usf_error last_refusal;        /* Why one was left out; its status is USF_OK if none was. */
} usf_approvers;

void usf_approvers_cleanup(usf_approvers *approvers);

/* Verifies each stored approval of the request, and gives those that count now. */
usf_status usf_approvers_count(usf_call *call, const usf_approval_subject *subject,
                               usf_approvers *out, usf_error *err);
