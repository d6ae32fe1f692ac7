/* The exported functions for groups and campaigns. */
#include "campaigns/campaigns.h"
#include "public.h"

unisuf_status unisuf_vcm_group_set(unisuf_vcm *client, const char *name, const char *path,
                                   unsigned flags, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    vcm offline = {0};
    bool dry_run = flags & UNISUF_DRY_RUN;
    usf_status status = vcm_check_flags(flags, UNISUF_DRY_RUN, &o.err);
    if (status == USF_OK)
        status = vcm_group_set(dry_run && !client ? &offline : client, name, path, dry_run,
                               &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_group_show(unisuf_vcm *client, const char *name, char **result,
                                    unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_group_show(client, name, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_campaign_start(unisuf_vcm *client, const char *path, unsigned flags,
                                        char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status = vcm_check_flags(flags, UNISUF_DRY_RUN, &o.err);
    if (status == USF_OK)
        status = vcm_campaign_start(client, path, flags & UNISUF_DRY_RUN, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_campaign_advance(unisuf_vcm *client, const char *name, int stage,
                                          char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_campaign_advance(client, name, stage, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_campaign_pause(unisuf_vcm *client, const char *name, const char *reason,
                                        char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_campaign_pause(client, name, reason, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_campaign_resume(unisuf_vcm *client, const char *name, char **result,
                                         unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_campaign_resume(client, name, &o.result, &o.err), &o, result,
                              error);
}

unisuf_status unisuf_vcm_campaign_cancel(unisuf_vcm *client, const char *name, const char *reason,
                                         char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_campaign_cancel(client, name, reason, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_campaign_show(unisuf_vcm *client, const char *name, char **result,
                                       unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_campaign_show(client, name, &o.result, &o.err), &o, result,
                              error);
}

unisuf_status unisuf_vcm_campaign_vehicles(unisuf_vcm *client, const char *name, const char *state,
                                           int (*visit)(void *context, const char *record),
                                           void *context, unisuf_error *error)
{
    vcm_outcome o = {0};
    vcm_visitor self = {visit, context};
    usf_status status = vcm_campaign_vehicles(client, name, state, vcm_visit_page, &self, &o.err);
    return vcm_return_outcome(self.stopped ? USF_OK : status, &o, NULL, error);
}
