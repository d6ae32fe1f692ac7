/* Campaign documents, admissions, and their accounts. A request that is accepted has an account
 * that is safe to show, and comes back unchanged from an admission. */
#include "format/approval/campaign_account.h"
#include "format/campaign/admission.h"
#include "fuzz.h"

DEFINE_COPY(admission, usf_admission)

static void require_safe_lines(const json_t *lines)
{
    require(json_array_size(lines) > 0);
    for (size_t i = 0; i < json_array_size(lines); i++)
        require_safe_text(json_string_value(json_array_get(lines, i)));
}

static void try_request(const json_t *request)
{
    USF_OWNED(usf_admission) admission = {0};
    USF_OWNED(json_t) *lines = json_array();
    bool is_good = accepted(usf_campaign_read_request(request, &admission.campaign, &err));
    require(accepted(usf_account_of_start("/v1/admissions", request, lines, &err)) == is_good);
    if (!is_good)
        return;
    require_safe_lines(lines);

    USF_OWNED(usf_buf) written = {0};
    USF_OWNED(usf_admission) read = {0};
    admission.people = json_pack("{ss s[]}", "requester", "alice", "approvers");
    require(usf_admission_write(&admission, &written, &err) == USF_OK);
    require(usf_admission_read(usf_buf_view(&written), &read, &err) == USF_OK);
    require(json_equal(read.campaign.document, admission.campaign.document));

    int64_t stage = 0;
    require(usf_campaign_find_stage(&read.campaign, &(usf_vin){"WVGZZZ5NZEW000001"},
                                    &(usf_memberships){0}, &stage, &err) == USF_OK);
    require(stage == 0 || !read.campaign.stages.items[stage - 1].group);
}

static void try_steering(const json_t *body)
{
    USF_OWNED(json_t) *lines = json_array();
    if (accepted(usf_account_of_advance(USF_CAMPAIGNS_PATH "x/advance", body, lines, &err)))
        require_safe_lines(lines);
    if (accepted(usf_account_of_resume(USF_CAMPAIGNS_PATH "x/resumption", body, lines, &err)))
        require_safe_lines(lines);
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) first = {0};
    USF_OWNED(usf_buf) second = {0};
    if (copy_admission(input, &first))
        require(copy_admission(usf_buf_view(&first), &second) &&
                usf_view_equal(usf_buf_view(&first), usf_buf_view(&second)));

    USF_OWNED(json_t) *body = NULL;
    if (!accepted(usf_json_parse(input, &body, &err)))
        return;
    try_request(body);
    try_steering(body);
}
