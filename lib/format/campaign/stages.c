/* Which stage of a campaign reaches a vehicle; campaign.h declares it. */
#include "format/campaign/campaign.h"

#include <stdio.h>
#include <string.h>

#define BOUND_SIZE 4

static uint64_t bound_of(usf_share share)
{
    return ((uint64_t)share << 8 * BOUND_SIZE) / USF_WHOLE_SHARE;
}

usf_status usf_share_bound(usf_share share, usf_buf *out, usf_error *err)
{
    if (share < USF_WHOLE_SHARE)
        return usf_buf_append_uint(out, bound_of(share), BOUND_SIZE, err);
    uint8_t above_all[sizeof(usf_digest) + 1];
    memset(above_all, UINT8_MAX, sizeof above_all);
    return usf_buf_append(out, usf_view_array(above_all), err);
}

static usf_status is_within(const usf_campaign *campaign, const usf_vin *vin, usf_share share,
                            bool *out, usf_error *err)
{
    *out = true;
    if (share == USF_WHOLE_SHARE)
        return USF_OK;
    char text[sizeof campaign->name.text + sizeof vin->text];
    usf_digest digest;
    snprintf(text, sizeof text, "%s %s", campaign->name.text, vin->text);
    USF_TRY(usf_sha256(usf_view_text(text), &digest, err));
    *out = usf_uint_read(digest.bytes, BOUND_SIZE) < bound_of(share);
    return USF_OK;
}

bool usf_memberships_contain(const usf_memberships *list, const usf_members *members)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].vehicles == members->vehicles &&
            usf_digest_equal(&list->items[i].digest, &members->digest))
            return true;
    return false;
}

usf_status usf_campaign_find_stage(const usf_campaign *campaign, const usf_vin *vin,
                                   const usf_memberships *memberships, int64_t *out, usf_error *err)
{
    *out = 0;
    if (campaign->vehicles && !usf_memberships_contain(memberships, &campaign->vehicles->members))
        return USF_OK;
    for (size_t i = 0; i < campaign->stages.count && !*out; i++) {
        const usf_stage *stage = &campaign->stages.items[i];
        bool reaches = false;
        if (stage->group)
            reaches = usf_memberships_contain(memberships, &stage->group->members);
        else
            USF_TRY(is_within(campaign, vin, stage->share, &reaches, err));
        *out = reaches ? (int64_t)i + 1 : 0;
    }
    return USF_OK;
}
