#include "service/approvals.h"

#include "format/approval/account.h"
#include "service/held_requests.h"
#include "service/signed_approvals.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* One request that needs approvals. */
typedef struct {
    usf_approval_request request;
    int64_t needed;
    usf_digest digest;
    json_t *terms;
    usf_held held;
    usf_approvers approvers;
} pending;

static void pending_cleanup(pending *self)
{
    json_t_cleanup(&self->terms);
    usf_held_cleanup(&self->held);
    usf_approvers_cleanup(&self->approvers);
}

static usf_status refuse_for_now(const pending *self, const usf_id *id, const char *remark,
                                 usf_error *err)
{
    usf_hex hex = usf_id_hex(id);
    usf_error_set(err, USF_FORBIDDEN, "approval-needed",
                  "request %s (%s) waits for approval: it has %zu of %" PRId64 "%s%s", hex.text,
                  self->request.operation, self->approvers.people.count, self->needed,
                  *remark ? "; " : "", remark);
    return usf_hint(err, "others run `unisuf-vcm approval approve %s`; then run this command again",
                    hex.text);
}

/* Commits by itself, since the dispatch drops all else when it records a refusal. */
static usf_status store(usf_call *call, const pending *self, usf_error *err)
{
    usf_id id;
    const json_t *summary = json_array_get(json_object_get(self->terms, "account"), 0);
    usf_hex similar;
    USF_TRY(usf_held_find_similar(call, &self->request, json_string_value(summary), &similar, err));
    USF_TRY(usf_held_add(call, &self->request, json_string_value(summary), self->needed, &id, err));
    USF_TRY(usf_call_recordf(call, (usf_note){"ask-approval", .digest = &self->digest}, err,
                             "request %s: %s", usf_id_hex(&id).text, json_string_value(summary)));
    USF_TRY(usf_call_commit(call, err));
    char remark[192] = "";
    if (self->held.rejected_by)
        snprintf(remark, sizeof remark, "%.80s rejected the same request before, as %.32s",
                 self->held.rejected_by, usf_id_hex(&self->held.id).text);
    else if (*similar.text)
        snprintf(remark, sizeof remark,
                 "it differs from the earlier %.32s, whose approvals do not carry over",
                 similar.text);
    return refuse_for_now(self, &id, remark, err);
}

/* Names the approvers in the trail, and in the answer. */
static usf_status record_approvers(usf_call *call, const pending *self, usf_error *err)
{
    usf_hex id = usf_id_hex(&self->held.id);
    USF_OWNED(json_t) *names = json_array();
    for (size_t i = 0; i < self->approvers.people.count; i++) {
        const char *person = self->approvers.people.items[i].text;
        char detail[sizeof call->subject.detail];
        snprintf(detail, sizeof detail, "request %s: %s, approved by %s", id.text,
                 self->request.operation, person);
        usf_note row = {"use-approval", .digest = &self->approvers.evidence.items[i],
                        .detail = detail};
        USF_TRY(usf_entry_note(&call->entry, &row, err));
        USF_TRY(usf_json_push(names, json_string(person), err));
    }
    return usf_json_set(call->answer, "approval",
                        json_pack("{ss ss sO ss ss}", "id", id.text, "requester",
                                  self->request.requester, "approvers", names, "used",
                                  usf_time_format(usf_time_now()).text, "request",
                                  call->entry.actor.request.text),
                        err);
}

/* A twin of this request may have gone through meanwhile, and be the very reason for the handler's
 * refusal. The next attempt then finds the twin's answer. */
static usf_status refuse_unless_overtaken(usf_call *call, const pending *self, usf_error *err)
{
    USF_OWNED(usf_held) now = {0};
    usf_error ignored;
    usf_conn_cleanup(&call->entry.txn);
    if (usf_status_is_refusal(err->status) &&
        usf_held_find(call, &self->digest, &now, &ignored) == USF_OK && now.state == USF_HELD_USED)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "another request came first");
    return usf_failure(err);
}

static usf_status go_through(usf_call *call, const pending *self, usf_error *err)
{
    if (call->route->handle(call, err) != USF_OK)
        return refuse_unless_overtaken(call, self, err);
    USF_TRY(record_approvers(call, self, err));
    return usf_held_use(call, err);
}

static usf_status decide(usf_call *call, pending *self, usf_error *err)
{
    USF_TRY(usf_approval_request_digest(&self->request, &self->digest, err));
    USF_TRY(usf_approval_terms(&self->request, &self->terms, err));
    USF_TRY(usf_held_find(call, &self->digest, &self->held, err));
    if (self->held.state == USF_HELD_NONE)
        return store(call, self, err);
    if (self->held.state == USF_HELD_USED)
        return usf_held_answer_again(call, &self->held, &self->digest, err);

    usf_approval_subject subject = {self->held.id, self->terms};
    USF_TRY(usf_approvers_count(call, &subject, &self->approvers, err));
    if ((int64_t)self->approvers.people.count < self->needed)
        return refuse_for_now(self, &self->held.id, self->approvers.last_refusal.message, err);
    call->approval = (usf_call_approval){self->held.id, self->digest, &self->approvers.people};
    usf_status status = go_through(call, self, err);
    call->approval = (usf_call_approval){0};
    return status;
}

usf_status usf_approvals_run_handler(usf_call *call, usf_error *err)
{
    const usf_route *route = call->route;
    const usf_policy *policy = call->policy;
    const usf_name *person = &call->entry.actor.person;
    const char *operation = route->operation ? route->operation : USF_OPERATION_SIGN;
    int64_t needed = route->operation
                         ? usf_grants_approvals(&policy->operations, operation)
                         : usf_grants_approvals(&policy->general_keys, call->path.text[0]);
    if (needed == 0 || strcmp(route->method, "GET") == 0 ||
        usf_account_is_probe(operation, call->request->path, call->body))
        return route->handle(call, err);

    if (!route->operation)
        USF_TRY(usf_call_require_general_key(call, operation, err));
    if (!*person->text) {
        usf_error_set(err, USF_FORBIDDEN, "not-a-person",
                      "%s needs approvals, so a person must ask for it, and the certificate of "
                      "this %s names no person",
                      operation, call->entry.actor.role.text);
        return usf_hint(err, "use a certificate from the plan certify-person.yaml");
    }
    USF_OWNED(pending) self = {
        {policy->site.text, operation, call->request->path, person->text, call->request->body},
        needed};
    return decide(call, &self, err);
}
