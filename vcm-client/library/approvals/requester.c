#include "approvals/requester.h"

void vcm_report_approval(const vcm *self, const json_t *answer)
{
    const json_t *approval = json_object_get(answer, "approval");
    if (!approval)
        return;
    const char *id = usf_json_peek(approval, "id");
    const char *used = usf_json_peek(approval, "used");
    if (self->request_id && !usf_name_is(self->request_id, usf_json_peek(approval, "request")))
        vcm_warn(self, NULL,
                 "request %s went through at %s; this is its result, and nothing was done again",
                 id, used);
    else
        vcm_progress(self, "request %s was approved, and went through at %s", id, used);
}

bool vcm_waiting_add(vcm_waiting *waiting, const usf_error *failure)
{
    if (!usf_error_is(failure, "approval-needed"))
        return false;
    if (waiting->count++ == 0)
        waiting->first = *failure;
    return true;
}

usf_status vcm_waiting_check(const vcm_waiting *waiting, usf_error *err)
{
    if (waiting->count == 0)
        return USF_OK;
    *err = waiting->first;
    if (waiting->count == 1)
        return usf_failure(err);
    usf_error_prefix(err, "%zu batches wait, and this is the first", waiting->count);
    return usf_hint(err, "`unisuf-vcm approval list` shows them; once they are approved, run this "
                         "command again");
}
