/* Starts a campaign: the file is checked, the PSA admits the campaign, and the CMS opens it. */
#include "campaigns/campaigns.h"
#include "campaigns/forecast.h"

#include <inttypes.h>
#include <string.h>

static usf_status find_release(void *client, const usf_name *part, int64_t version,
                               usf_digest *image, usf_error *err)
{
    usf_api cms;
    USF_OWNED(json_t) *release = NULL;
    USF_TRY(vcm_api(client, vcm_reading_role(client), USF_CMS, &cms, err));
    USF_TRY(usf_api_get(cms, &release, err, "/v1/releases/%s/%" PRId64, part->text, version));
    const char *status = usf_json_peek(release, "status");
    if (strcmp(status, "published") != 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-release",
                        "%s %" PRId64 " is no longer offered (%s)", part->text, version, status);
    return usf_json_digest(release, "image_sha256", image, err);
}

static usf_status find_group(void *client, const usf_name *name, json_t **out, usf_error *err)
{
    return vcm_group_for_request(client, name, out, err);
}

static void report_mistake(void *client, const usf_error *mistake)
{
    vcm_progress(client, "%s", mistake->message);
}

/* `out` stays NULL if no campaign has the name. */
static usf_status find_namesake(vcm *self, const usf_campaign *campaign, json_t **out,
                                usf_error *err)
{
    usf_api cms;
    USF_TRY(vcm_api(self, vcm_reading_role(self), USF_CMS, &cms, err));
    usf_status status = usf_api_get(cms, out, err, "/v1/campaigns/%s", campaign->name.text);
    return status != USF_OK && usf_error_is(err, "unknown-campaign") ? USF_OK : status;
}

/* Names a member in which the two documents differ, or gives NULL. */
static const char *find_difference(const usf_campaign *campaign, const json_t *namesake)
{
    json_t *const documents[] = {campaign->document, json_object_get(namesake, "document")};
    const char *member = NULL;
    json_t *value = NULL;
    for (size_t i = 0; i < USF_COUNT(documents); i++)
        json_object_foreach (documents[i], member, value)
            if (!json_equal(value, json_object_get(documents[1 - i], member)))
                return member;
    return NULL;
}

static usf_status accept_namesake(vcm *self, const usf_campaign *campaign, const json_t *namesake,
                                  json_t **result, usf_error *err)
{
    const char *difference = find_difference(campaign, namesake);
    if (difference) {
        usf_error_set(err, USF_CONFLICT, "campaign-exists",
                      "another campaign has the name %s, and differs in its %s",
                      campaign->name.text, difference);
        return usf_hint(err, "a campaign never changes, so give this one a new name");
    }
    if (strcmp(usf_json_peek(namesake, "state"), "cancelled") == 0)
        return vcm_campaign_refuse_in_state(namesake, err);
    USF_TRY(usf_json_keep(result, vcm_campaign_unchanged(namesake), err));
    vcm_pass_on_warnings(self, namesake, *result);
    return USF_OK;
}

static usf_status check_and_warn(vcm *self, const usf_campaign_file *file, json_t *result,
                                 usf_error *err)
{
    USF_TRY(usf_campaign_file_check(file, err));
    for (size_t i = 0; i < json_array_size(file->warnings); i++)
        vcm_warn(self, result, "%s", usf_json_peek(json_array_get(file->warnings, i), NULL));
    return USF_OK;
}

static usf_status try_out(vcm *self, usf_campaign_file *file, const usf_campaign *campaign,
                          const json_t *namesake, json_t **result, usf_error *err)
{
    USF_TRY(usf_json_keep(result,
                          json_pack("{ss sb sO}", "name", campaign->name.text, "dry_run", true,
                                    "document", campaign->document),
                          err));
    USF_TRY(vcm_forecast(self, file, campaign, *result, err));
    USF_TRY(check_and_warn(self, file, *result, err));
    if (namesake && find_difference(campaign, namesake))
        vcm_warn(self, *result, "another campaign has the name %s, so this one cannot start",
                 campaign->name.text);
    else if (namesake)
        vcm_warn(self, *result, "campaign %s was already started, and is %s", campaign->name.text,
                 usf_json_peek(namesake, "state"));
    return USF_OK;
}

/* If a run ends between the two requests, the next gets the same admission from the PSA, or a new
 * one if no approvals are needed. The CMS's warnings are those that the forecast gave. */
static usf_status admit_and_open(vcm *self, json_t *request, json_t *result, usf_error *err)
{
    usf_api psa;
    usf_api cms;
    USF_OWNED(json_t) *admitted = NULL;
    USF_OWNED(json_t) *opened = NULL;
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_PSA, &psa, err));
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    USF_TRY(usf_api_post(psa, json_incref(request), &admitted, err, "/v1/admissions"));
    const json_t *approval = json_object_get(admitted, "approval");
    if (approval)
        vcm_progress(self, "request %s was approved, and went through at %s",
                     usf_json_peek(approval, "id"), usf_json_peek(approval, "used"));
    USF_TRY(usf_api_post(cms, json_pack("{ss}", "admission", usf_json_peek(admitted, "admission")),
                         &opened, err, "/v1/campaigns"));
    if (json_object_update_missing(result, opened) != 0 ||
        json_object_update_missing(result, admitted) != 0)
        return usf_fail_memory(err);
    return USF_OK;
}

usf_status vcm_campaign_start(vcm *self, const char *path, bool dry_run, json_t **result,
                              usf_error *err)
{
    const usf_campaign_lookups lookups = {find_release, find_group, report_mistake, self};
    USF_OWNED(usf_campaign_file) file = {0};
    USF_OWNED(usf_campaign) campaign = {0};
    USF_OWNED(json_t) *namesake = NULL;
    USF_TRY(usf_campaign_file_read(path, &lookups, &file, err));
    if (!file.request)
        return usf_campaign_file_check(&file, err);
    USF_TRY(usf_within(usf_campaign_read_request(file.request, &campaign, err), err, "%s", path));
    if (file.mistakes == 0)
        USF_TRY(find_namesake(self, &campaign, &namesake, err));
    if (dry_run)
        return try_out(self, &file, &campaign, namesake, result, err);
    if (namesake)
        return accept_namesake(self, &campaign, namesake, result, err);

    USF_TRY(usf_json_keep(result, json_pack("{ss}", "name", campaign.name.text), err));
    USF_TRY(vcm_forecast(self, &file, &campaign, NULL, err));
    USF_TRY(check_and_warn(self, &file, *result, err));
    return admit_and_open(self, file.request, *result, err);
}
