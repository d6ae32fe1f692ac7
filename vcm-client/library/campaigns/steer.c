/* Advancing and resuming may need approvals, and the CMS holds such a request before it looks at
 * the campaign. So these two look first, and nobody is asked to approve what cannot happen. */
#include "approvals/requester.h"
#include "campaigns/campaigns.h"

#include "base/text.h"

#include <inttypes.h>
#include <string.h>

/* More than the trail keeps, and less than a request may hold. */
#define REASON_SIZE 1024

static usf_status reach_cms(vcm *self, const char *name, usf_api *out, usf_error *err)
{
    USF_TRY(usf_within(usf_name_parse(name, &(usf_name){0}, err), err, "the campaign"));
    return vcm_api(self, VCM_AS_OPERATOR, USF_CMS, out, err);
}

/* Takes the reference to `body`. */
static usf_status change(vcm *self, usf_api cms, const char *name, const char *route, json_t *body,
                         json_t **result, usf_error *err)
{
    USF_TRY(usf_api_post(cms, body, result, err, "/v1/campaigns/%s/%s", name, route));
    vcm_report_approval(self, *result);
    vcm_pass_on_warnings(self, *result, NULL);
    return USF_OK;
}

json_t *vcm_campaign_unchanged(const json_t *shown)
{
    return json_pack("{ss ss sO sO sb}", "name", usf_json_peek(shown, "name"), "state",
                     usf_json_peek(shown, "state"), "stage", json_object_get(shown, "stage"),
                     "stops", json_object_get(shown, "stops"), "changed", false);
}

static bool is_in_state(const json_t *shown, const char *state)
{
    return strcmp(usf_json_peek(shown, "state"), state) == 0;
}

usf_status vcm_campaign_refuse_in_state(const json_t *shown, usf_error *err)
{
    usf_error_set(err, USF_CONFLICT, "wrong-campaign-state", "campaign %s is %s",
                  usf_json_peek(shown, "name"), usf_json_peek(shown, "state"));
    return usf_hint(err, "%s",
                    is_in_state(shown, "cancelled") ? "start it anew, under another name"
                                                    : "`unisuf-vcm campaign resume` lets it go on");
}

usf_status vcm_campaign_advance(vcm *self, const char *name, int64_t stage, json_t **result,
                                usf_error *err)
{
    usf_api cms;
    int64_t open = 0;
    int64_t stages = 0;
    USF_OWNED(json_t) *shown = NULL;
    if (stage < 0)
        return usf_fail(err, USF_MALFORMED, "usage", "stages are counted from 1");
    USF_TRY(reach_cms(self, name, &cms, err));
    USF_TRY(usf_api_get(cms, &shown, err, "/v1/campaigns/%s", name));
    USF_TRY(usf_json_uint(shown, "stage", &open, err));
    USF_TRY(usf_json_uint(shown, "stages", &stages, err));
    stage = stage ? stage : open + 1;
    if (stage <= open)
        return usf_json_keep(result, vcm_campaign_unchanged(shown), err);
    if (!is_in_state(shown, "running"))
        return vcm_campaign_refuse_in_state(shown, err);
    if (stage > open + 1 || stage > stages)
        return usf_fail(err, USF_CONFLICT, "wrong-campaign-state",
                        "campaign %s is at stage %" PRId64 " of %" PRId64 ", so stage %" PRId64
                        " cannot open",
                        name, open, stages, stage);
    return change(self, cms, name, "advance", json_pack("{sI}", "stage", (json_int_t)stage), result,
                  err);
}

usf_status vcm_campaign_resume(vcm *self, const char *name, json_t **result, usf_error *err)
{
    usf_api cms;
    int64_t stops = 0;
    USF_OWNED(json_t) *shown = NULL;
    USF_TRY(reach_cms(self, name, &cms, err));
    USF_TRY(usf_api_get(cms, &shown, err, "/v1/campaigns/%s", name));
    USF_TRY(usf_json_uint(shown, "stops", &stops, err));
    if (is_in_state(shown, "running"))
        return usf_json_keep(result, vcm_campaign_unchanged(shown), err);
    if (is_in_state(shown, "cancelled"))
        return vcm_campaign_refuse_in_state(shown, err);
    USF_TRY(change(self, cms, name, "resumption", json_pack("{sI}", "stop", (json_int_t)stops),
                   result, err));
    if (!json_object_get(*result, "warnings"))
        vcm_pass_on_warnings(self, shown, *result);
    return USF_OK;
}

/* No reason is refused, however long it is and whatever its encoding, since nothing should delay a
 * stop. */
static usf_status stop(vcm *self, const char *name, const char *route, const char *reason,
                       json_t **result, usf_error *err)
{
    usf_api cms;
    char text[REASON_SIZE];
    usf_text_copy(text, sizeof text, reason ? reason : "");
    bool is_utf8 = usf_text_valid_length(usf_view_text(reason)) == usf_view_text(reason).len;
    if (usf_text_valid_length(usf_view_text(text)) != strlen(text))
        usf_text_sanitize(text);
    USF_TRY(reach_cms(self, name, &cms, err));
    USF_TRY(change(self, cms, name, route, json_pack("{ss*}", "reason", *text ? text : NULL),
                   result, err));
    if (!is_utf8)
        vcm_warn(self, *result, "the reason is not text in UTF-8, and was sent as \"%s\"", text);
    return USF_OK;
}

usf_status vcm_campaign_pause(vcm *self, const char *name, const char *reason, json_t **result,
                              usf_error *err)
{
    return stop(self, name, "pause", reason, result, err);
}

usf_status vcm_campaign_cancel(vcm *self, const char *name, const char *reason, json_t **result,
                               usf_error *err)
{
    return stop(self, name, "cancellation", reason, result, err);
}
