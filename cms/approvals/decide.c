/* POST /v1/approvals/{id}/signatures adds a person's signed approval to a request that waits, and
 * POST /v1/approvals/{id}/rejection ends such a request. */
#include "approvals/requests.h"
#include "routes.h"

#include "service/signed_approvals.h"

#include <string.h>

#define MAX_REJECTION_SIZE 200

/* Held until the commit, so that the request is not used up or rejected meanwhile. */
static const char lock_sql[] = "SELECT id FROM approvals.requests WHERE id = $1 FOR UPDATE";
static const char add_sql[] =
    "INSERT INTO approvals.signatures (request, digest, signed, approver) VALUES ($1, $2, $3, $4)";
static const char reject_sql[] =
    "UPDATE approvals.requests SET state = 'rejected', open_until = NULL, ended = now(),"
    "       ended_by = $2, reason = $3 WHERE id = $1";

static usf_status load_locked(usf_call *call, cms_request *out, usf_error *err)
{
    usf_id id;
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &id, err), err, "the request's id"));
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(usf_call_query(call, lock_sql, USF_PARAMS(usf_param_id(&id)), NULL, err));
    return cms_request_load(call, out, err);
}

static usf_status require_waiting(const cms_request *found, usf_error *err)
{
    if (strcmp(found->state, "waiting") == 0)
        return USF_OK;
    usf_hex id = usf_id_hex(&found->id);
    usf_error_set(err, USF_CONFLICT, "request-closed", "request %s waits no longer: it is %s",
                  id.text, found->state);
    return usf_hint(err, "unisuf-vcm approval show %s", id.text);
}

static usf_status store_approval(usf_call *call, const usf_id *id, usf_signed *document,
                                 const usf_name *approver, usf_error *err)
{
    usf_digest digest;
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_signed_encode(document, NULL, &der, err));
    USF_TRY(usf_sha256(usf_buf_view(&der), &digest, err));
    USF_TRY(usf_call_recordf(call, (usf_note){.digest = &digest}, err, "request %s, approved by %s",
                             usf_id_hex(id).text, approver->text));
    return usf_call_query(call, add_sql,
                          USF_PARAMS(usf_param_id(id), usf_param_digest(&digest),
                                     usf_param_bytes(usf_buf_view(&der)),
                                     usf_param_text(approver->text)),
                          NULL, err);
}

usf_status cms_approve_request(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_json_bytes(call->body, "approval", &bytes, err));
    USF_TRY(
        usf_within(usf_signed_parse(usf_buf_view(&bytes), &document, err), err, "the approval"));

    USF_OWNED(cms_request) found = {0};
    USF_OWNED(json_t) *terms = NULL;
    USF_TRY(load_locked(call, &found, err));
    USF_TRY(require_waiting(&found, err));
    USF_TRY(usf_approval_terms(&found.request, &terms, err));

    usf_name approver;
    usf_approval_subject subject = {found.id, terms};
    USF_OWNED(usf_approvers) before = {0};
    USF_TRY(usf_within(usf_approval_verify(call, &subject, document, &approver, err), err,
                       "the approval"));
    USF_TRY(usf_approvers_count(call, &subject, &before, err));
    bool is_new = !usf_names_contain(&before.people, approver.text);
    if (is_new)
        USF_TRY(store_approval(call, &found.id, document, &approver, err));
    return usf_call_answer(call,
                           json_pack("{ss ss sI sI}", "id", usf_id_hex(&found.id).text, "approver",
                                     approver.text, "approvals",
                                     (json_int_t)before.people.count + is_new, "needed",
                                     (json_int_t)usf_row_int((usf_row){found.rows, 0}, "needed")),
                           err);
}

static usf_status read_reason(const json_t *body, const char **out, usf_error *err)
{
    if (!json_object_get(body, "reason"))
        return USF_OK;
    USF_TRY(usf_json_text(body, "reason", out, err));
    if (strlen(*out) > MAX_REJECTION_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "the reason has %zu bytes, and the limit is %d", strlen(*out),
                        MAX_REJECTION_SIZE);
    return USF_OK;
}

/* Stopping must be easy, so this needs neither a signature nor a person. */
usf_status cms_reject_request(usf_call *call, usf_error *err)
{
    const usf_actor *actor = &call->entry.actor;
    const char *reason = NULL;
    USF_OWNED(cms_request) found = {0};
    USF_TRY(read_reason(call->body, &reason, err));
    USF_TRY(load_locked(call, &found, err));
    usf_hex id = usf_id_hex(&found.id);
    USF_TRY(usf_call_answer(call, json_pack("{ss ss}", "id", id.text, "state", "rejected"), err));
    if (strcmp(found.state, "rejected") == 0)
        return USF_OK;
    USF_TRY(require_waiting(&found, err));

    /* No name has a space, so a role cannot be taken for a person. */
    USF_OWNED(char) *who = NULL;
    usf_digest digest;
    USF_TRY(*actor->person.text ? usf_strdup(actor->person.text, &who, err)
                                : usf_format(&who, err, "the role %s", actor->role.text));
    USF_TRY(usf_approval_request_digest(&found.request, &digest, err));
    USF_TRY(usf_call_recordf(call, (usf_note){.digest = &digest}, err, "request %s%s%s", id.text,
                             reason ? ": " : "", reason ? reason : ""));
    return usf_call_query(
        call, reject_sql,
        USF_PARAMS(usf_param_id(&found.id), usf_param_text(who), usf_param_text(reason)), NULL,
        err);
}
