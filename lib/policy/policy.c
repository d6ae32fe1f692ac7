#include "policy/policy.h"

const char *usf_anchors_name(usf_anchors anchors)
{
    static const char *const names[] = {"producer", "vehicles", "suppliers", "general"};
    return names[anchors];
}

static void free_grants(usf_grants *grants)
{
    for (size_t i = 0; i < grants->count; i++)
        usf_names_cleanup(&grants->items[i].roles);
    free(grants->items);
}

void usf_policy_cleanup(usf_policy *policy)
{
    free_grants(&policy->operations);
    free_grants(&policy->general_keys);
    for (size_t i = 0; i < policy->steps.count; i++)
        usf_names_cleanup(&policy->steps.items[i].after);
    free(policy->steps.items);
    free(policy->categories.items);
    free(policy->suites.items);
    *policy = (usf_policy){0};
}

static const usf_grant *find_grant(const usf_grants *grants, const char *name)
{
    for (size_t i = 0; i < grants->count; i++)
        if (usf_name_is(&grants->items[i].name, name))
            return &grants->items[i];
    return NULL;
}

bool usf_grants_allow(const usf_grants *grants, const char *name, const usf_name *role)
{
    const usf_grant *grant = find_grant(grants, name);
    return grant && usf_names_contain(&grant->roles, role->text);
}

int64_t usf_grants_approvals(const usf_grants *grants, const char *name)
{
    const usf_grant *grant = find_grant(grants, name);
    return grant ? grant->approvals : 0;
}

const usf_step_rule *usf_policy_step(const usf_policy *policy, const char *name)
{
    for (size_t i = 0; i < policy->steps.count; i++)
        if (usf_name_is(&policy->steps.items[i].name, name))
            return &policy->steps.items[i];
    return NULL;
}

const usf_category *usf_policy_category(const usf_policy *policy, const char *name)
{
    for (size_t i = 0; i < policy->categories.count; i++)
        if (usf_name_is(&policy->categories.items[i].name, name))
            return &policy->categories.items[i];
    return NULL;
}

bool usf_policy_pick_suite(const usf_policy *policy, usf_suites usable, usf_key_type type,
                           usf_suite *out)
{
    for (size_t i = 0; i < policy->suites.count; i++) {
        *out = policy->suites.items[i];
        if ((usable & 1U << *out) && usf_suite_fits(*out, type))
            return true;
    }
    return false;
}

usf_status usf_policy_ecu_category(const usf_policy *policy, const json_t *object,
                                   const usf_category **out, usf_error *err)
{
    usf_name name;
    USF_TRY(usf_json_name(object, "category", &name, err));
    *out = usf_policy_category(policy, name.text);
    if (!*out || !(*out)->per_ecu)
        return usf_fail(err, USF_FORBIDDEN, "unknown-category",
                        "the policy has no category \"%s\" of ECU keys", name.text);
    return USF_OK;
}
