/* The account of a request: lines of text that tell an approver all that the request would do. It
 * is made from the request's path and body alone, so the approver's command and the acting service
 * each make their own, and the service counts an approval only if the two are equal. The wording is
 * therefore part of the format "unisuf.approval.v1": a request that had an account must keep it.
 *
 * An operation can need approvals only if it has an account. To give it one, add a function and a
 * row to account.c. */
#pragma once

#include "base/json.h"

/* The operation under which general keys sign. The policy counts their approvals by key. */
#define USF_OPERATION_SIGN "sign"

/* Whether some route of the operation has an account. */
bool usf_account_exists(const char *operation);

/* Whether the request only asks if the operation would work, and so needs no approval. */
bool usf_account_is_probe(const char *operation, const char *path, const json_t *body);

/* Gives an array of lines that are safe to show, of which the first is a summary. USF_FORBIDDEN,
 * "not-approvable", for a route that has no account, or a member that the account would leave out.
 * A body that the route's handler would refuse may be refused here, in the same way. */
usf_status usf_account_make(const char *operation, const char *path, const json_t *body,
                            json_t **out, usf_error *err);
