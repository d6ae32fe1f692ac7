/* What an operation needs on the requester's side, if the policy may want approvals for it. */
#pragma once

#include "client.h"

/* If the answer is to an approved request, this reports that. It warns if the request
 * went through in an earlier run, since this run has then changed nothing. */
void vcm_report_approval(const vcm *self, const json_t *answer);

/* The requests of one job that wait for approval. A job of several batches goes on past each, so
 * that approvers get them all at once. Start it zeroed. */
typedef struct {
    size_t count;
    usf_error first;
} vcm_waiting;

/* Whether the failure is "approval-needed". If so, it is counted. */
bool vcm_waiting_add(vcm_waiting *waiting, const usf_error *failure);
/* Fails with "approval-needed" if any was counted. */
usf_status vcm_waiting_check(const vcm_waiting *waiting, usf_error *err);
