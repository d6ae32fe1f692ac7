#include "campaigns/fit.h"

#include <inttypes.h>

cms_need cms_campaign_need(const usf_campaign *campaign, const cms_parts *parts)
{
    cms_need need = CMS_NO_SUCH_PART;
    for (size_t i = 0; i < parts->count; i++) {
        const usf_item *running = &parts->items[i].running;
        const usf_campaign_release *release = usf_campaign_find_release(campaign, &running->part);
        if (!release)
            continue;
        cms_need own = running->version < release->version   ? CMS_LACKS_IT
                       : running->version > release->version ? CMS_HAS_NEWER
                                                             : CMS_HAS_IT;
        need = own > need ? own : need;
    }
    return need;
}

const usf_campaign_release *cms_campaign_lacked(const usf_campaign *campaign, const cms_part *part)
{
    const usf_campaign_release *release = usf_campaign_find_release(campaign, &part->running.part);
    return release && part->running.version < release->version ? release : NULL;
}

const char *cms_campaign_obstacle(const cms_part *part, const cms_release *release,
                                  unsigned abilities, bool has_keys)
{
    const char *misfit = cms_find_misfit(part, release, abilities);
    return misfit                           ? misfit
           : release->version < part->floor ? "below-floor"
           : has_keys                       ? NULL
                                            : "no-ecu-key";
}

bool cms_requirement_allows(const usf_requirement *requirement, int64_t version)
{
    return version >= requirement->from && version <= requirement->to;
}

usf_status cms_list_required_categories(const usf_call *call, usf_batch *out, usf_error *err)
{
    for (size_t i = 0; i < call->policy->categories.count; i++) {
        const usf_category *category = &call->policy->categories.items[i];
        if (category->per_ecu && category->required)
            USF_TRY(usf_batch_add(out, USF_PARAMS(usf_param_text(category->name.text)), err));
    }
    return USF_OK;
}

usf_status cms_campaign_check_release(usf_call *call, const usf_campaign_release *wanted,
                                      const cms_release *stored, usf_error *err)
{
    if (!usf_name_is(&wanted->part, stored->part) || wanted->version != stored->version ||
        !usf_digest_equal(&wanted->image, &stored->image))
        return usf_fail(err, USF_CONFLICT, "wrong-release",
                        "%s %" PRId64 " is not published with the image that the campaign names",
                        wanted->part.text, wanted->version);
    return cms_release_check(call, stored, err);
}
