#include "campaigns/campaigns.h"
#include "campaigns/tally.h"

#include "base/text.h"

static usf_status reach_cms(vcm *self, const char *name, usf_api *out, usf_error *err)
{
    USF_TRY(usf_within(usf_name_parse(name, &(usf_name){0}, err), err, "the campaign"));
    return vcm_api(self, vcm_reading_role(self), USF_CMS, out, err);
}

usf_status vcm_campaign_show(vcm *self, const char *name, json_t **result, usf_error *err)
{
    usf_api cms;
    USF_OWNED(vcm_tally) tally = {0};
    USF_TRY(reach_cms(self, name, &cms, err));
    USF_TRY(usf_api_get(cms, result, err, "/v1/campaigns/%s", name));
    vcm_pass_on_warnings(self, *result, NULL);
    do {
        USF_OWNED(json_t) *page = NULL;
        USF_TRY(usf_api_get(cms, &page, err, "/v1/campaigns/%s/counts%s%s", name,
                            *tally.next.text ? "?after=" : "", tally.next.text));
        USF_TRY(vcm_tally_add(&tally, page, err));
    } while (*tally.next.text);
    return vcm_tally_write(&tally, VCM_VEHICLE_STATES, *result, err);
}

usf_status vcm_campaign_vehicles(vcm *self, const char *name, const char *state,
                                 usf_status (*visit)(void *context, const json_t *page,
                                                     usf_error *err),
                                 void *context, usf_error *err)
{
    usf_api cms;
    USF_OWNED(usf_buf) query = {0};
    if (state && !usf_text_has_word(VCM_VEHICLE_STATES, state))
        return usf_fail(err, USF_MALFORMED, "usage", "a state is one of: " VCM_VEHICLE_STATES);
    USF_TRY(reach_cms(self, name, &cms, err));
    if (state)
        USF_TRY(usf_buf_printf(&query, err, "state=%s&", state));
    for (size_t filter = query.len;;) {
        usf_vin next;
        USF_OWNED(json_t) *page = NULL;
        USF_TRY(usf_api_get(cms, &page, err, "/v1/campaigns/%s/vehicles?%s", name,
                            usf_buf_text(&query)));
        USF_TRY(visit(context, json_object_get(page, "vehicles"), err));
        if (!json_object_get(page, "next"))
            return USF_OK;
        USF_TRY(usf_json_vin(page, "next", &next, err));
        usf_buf_truncate(&query, filter);
        USF_TRY(usf_buf_printf(&query, err, "after=%s", next.text));
    }
}
