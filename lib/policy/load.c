/* Reads a policy file. docs/reference/configuration.md describes it. */
#include "policy/policy.h"

#include "base/text.h"
#include "format/approval/account.h"

#include <string.h>

#define DAY_MS INT64_C(86400000)
#define MAX_APPROVALS 16

/* The gateway has no right on a service, so no policy can name it. */
static const char roles[] = "vcm pda pia psa pss cms operator auditor signer approver";

/* Each is the `x-operation` of routes in schema/openapi.yaml. */
static const char operations[] =
    /* Each service */
    "show-status "
    /* PSS */
    "open-round open-preparation sign-steps show-rounds "
    /* PSA */
    "make-software-key seal-segments seal-instructions make-key-material make-ecu-keys "
    "export-ecu-keys import-ecu-keys start-campaign "
    /* PSA and CMS */
    "rewrap-keys show-key-usage "
    /* CMS */
    "enrol-supplier revoke-supplier show-suppliers "
    "enrol-vehicles revoke-vehicle show-vehicles import-fleet "
    "store-ecu-keys fetch-stored-keys renew-stored-keys "
    "publish-release withdraw-release show-releases make-offer "
    "set-group open-campaign advance-campaign pause-campaign resume-campaign cancel-campaign "
    "show-campaigns "
    "record-report show-history "
    "add-crls show-crls register-signer show-signers "
    "show-approvals approve-request reject-request "
    "read-audit";

/* One operator must be able to do each of these at once. */
static const char stopping_operations[] =
    "revoke-supplier revoke-vehicle withdraw-release add-crls reject-request pause-campaign "
    "cancel-campaign";

static const char steps[] =
    "software-key encased-software offer software-list seal-download download-instructions dkm "
    "key-material ska mkm seal-install installation-instructions ikm vuup vuup-url";

static usf_status key_as_name(usf_node entry, usf_name *out, usf_error *err)
{
    if (usf_name_parse(entry.key, out, err) != USF_OK)
        return usf_node_fail(entry, err, "%s", err->message);
    return USF_OK;
}

static usf_status add_grant(usf_grants *grants, usf_node entry, usf_node callers, usf_error *err)
{
    USF_TRY(usf_list_push(grants, (usf_grant){0}, err));
    usf_grant *grant = &grants->items[grants->count - 1];
    USF_TRY(key_as_name(entry, &grant->name, err));
    return usf_node_names(callers, roles, &grant->roles, err);
}

static usf_status read_operations(usf_node map, usf_policy *policy, usf_error *err)
{
    USF_TRY(usf_node_keys(map, operations, err));
    for (size_t i = 0; i < usf_node_count(map); i++)
        USF_TRY(add_grant(&policy->operations, usf_node_at(map, i), usf_node_at(map, i), err));
    return USF_OK;
}

/* A key without a value is refused too, since it would look like a rule and be none. */
static usf_status read_approval_count(usf_node node, usf_grant *grant, usf_error *err)
{
    if (!usf_node_present(node) ||
        usf_node_int(node, 1, MAX_APPROVALS, &grant->approvals, err) != USF_OK)
        return usf_node_fail(node, err,
                             "expected a number of approvals from 1 to %d; to need none, leave "
                             "this out",
                             MAX_APPROVALS);
    return USF_OK;
}

static usf_status read_approval_rule(usf_node entry, usf_grants *granted, usf_error *err)
{
    if (usf_text_has_word(stopping_operations, entry.key))
        return usf_node_fail(entry, err,
                             "this operation stops something, so it must not wait for approvals");
    if (!usf_account_exists(entry.key))
        return usf_node_fail(entry, err,
                             "this operation cannot need approvals; reference/approvals.md in the "
                             "manual lists those that can");
    for (size_t i = 0; i < granted->count; i++)
        if (usf_name_is(&granted->items[i].name, entry.key))
            return read_approval_count(entry, &granted->items[i], err);
    return usf_node_fail(entry, err, "`operations` gives this operation to no role");
}

static usf_status read_approvals(usf_node map, usf_policy *policy, usf_error *err)
{
    USF_TRY(usf_node_keys(map, operations, err));
    for (size_t i = 0; i < usf_node_count(map); i++)
        USF_TRY(read_approval_rule(usf_node_at(map, i), &policy->operations, err));
    return USF_OK;
}

static usf_status read_key_approvals(usf_node key, usf_grant *grant, usf_error *err)
{
    for (size_t i = 0; i < usf_node_count(key); i++)
        if (strcmp(usf_node_at(key, i).key, "approvals") == 0)
            USF_TRY(read_approval_count(usf_node_at(key, i), grant, err));
    return USF_OK;
}

static usf_status read_general_keys(usf_node map, usf_policy *policy, usf_error *err)
{
    USF_TRY(usf_node_keys(map, NULL, err));
    for (size_t i = 0; i < usf_node_count(map); i++) {
        usf_node entry = usf_node_at(map, i);
        if (usf_text_has_word("vcm pda pia psa audit tls", entry.key))
            return usf_node_fail(entry, err, "a Producer key is never a general key");
        USF_TRY(usf_node_keys(entry, "callers approvals", err));
        USF_TRY(add_grant(&policy->general_keys, entry, usf_node_get(entry, "callers"), err));
        USF_TRY(read_key_approvals(entry, &policy->general_keys.items[i], err));
    }
    return USF_OK;
}

static usf_status read_step(usf_node map, usf_node entry, usf_step_rule *rule, usf_error *err)
{
    int known = 0;
    USF_TRY(key_as_name(entry, &rule->name, err));
    USF_TRY(usf_node_keys(entry, "role after", err));
    USF_TRY(usf_node_name(usf_node_get(entry, "role"), &rule->role, err));
    USF_TRY(usf_node_choice(usf_node_get(entry, "role"), roles, &known, err));
    usf_node after = usf_node_get(entry, "after");
    USF_TRY(usf_node_names(after, steps, &rule->after, err));
    for (size_t i = 0; i < rule->after.count; i++)
        if (!usf_node_present(usf_node_get(map, rule->after.items[i].text)))
            return usf_node_fail(usf_node_at(after, i), err, "the step %s is not in this policy",
                                 rule->after.items[i].text);
    return USF_OK;
}

/* A predecessor of the step that is not yet among the `done`, or NULL. */
static const usf_step_rule *waits_for(const usf_policy *policy, const usf_step_rule *step,
                                      uint64_t done)
{
    for (size_t i = 0; i < step->after.count; i++) {
        const usf_step_rule *before = usf_policy_step(policy, step->after.items[i].text);
        if (!(done >> (before - policy->steps.items) & 1))
            return before;
    }
    return NULL;
}

static usf_status refuse_cycles(usf_node map, const usf_policy *policy, usf_error *err)
{
    size_t count = policy->steps.count;
    uint64_t done = 0;
    for (size_t pass = 0; pass < count; pass++)
        for (size_t i = 0; i < count; i++)
            done |= (uint64_t)!waits_for(policy, &policy->steps.items[i], done) << i;
    for (size_t i = 0; i < count; i++) {
        if (done >> i & 1)
            continue;
        /* This step may only depend on a cycle. After `count` hops, we are on the cycle itself. */
        const usf_step_rule *step = &policy->steps.items[i];
        for (size_t hops = 0; hops < count; hops++)
            step = waits_for(policy, step, done);
        return usf_node_fail(usf_node_get(map, step->name.text), err,
                             "the steps form a cycle: it comes after %s, which comes after it",
                             waits_for(policy, step, done)->name.text);
    }
    return USF_OK;
}

static usf_status read_steps(usf_node map, usf_policy *policy, usf_error *err)
{
    USF_TRY(usf_node_keys(map, steps, err));
    for (size_t i = 0; i < usf_node_count(map); i++) {
        USF_TRY(usf_list_push(&policy->steps, (usf_step_rule){0}, err));
        USF_TRY(read_step(map, usf_node_at(map, i), &policy->steps.items[i], err));
    }
    return refuse_cycles(map, policy, err);
}

static usf_status read_category(usf_node entry, usf_category *category, usf_error *err)
{
    bool unlock = usf_name_is(&category->name, USF_CATEGORY_UNLOCK);
    USF_TRY(usf_node_keys(entry,
                          !category->per_ecu ? "holder"
                          : unlock           ? "holder bits"
                                             : "holder bits required",
                          err));
    if (usf_node_present(usf_node_get(entry, "holder")))
        USF_TRY(usf_node_name(usf_node_get(entry, "holder"), &category->holder, err));
    int long_key = category->bits == 256;
    USF_TRY(usf_node_choice(usf_node_get(entry, "bits"), "128 256", &long_key, err));
    category->bits = long_key ? 256 : 128;
    return usf_node_bool(usf_node_get(entry, "required"), &category->required, err);
}

static usf_status read_categories(usf_node map, usf_policy *policy, usf_error *err)
{
    static const usf_category built_in[] = {
        {{USF_CATEGORY_DOWNLOAD}, {"cda"}, 256},
        {{USF_CATEGORY_INSTALL}, {"cia"}, 256},
        {{USF_CATEGORY_SOFTWARE}, {"cia"}, 256},
        {{USF_CATEGORY_UNLOCK}, {"cia"}, 128, true, true},
    };
    USF_TRY(usf_node_keys(map, NULL, err));
    for (size_t i = 0; i < USF_COUNT(built_in); i++)
        USF_TRY(usf_list_push(&policy->categories, built_in[i], err));
    for (size_t i = 0; i < usf_node_count(map); i++) {
        usf_node entry = usf_node_at(map, i);
        usf_category further = {.holder = {"cia"}, .bits = 256, .per_ecu = true};
        USF_TRY(key_as_name(entry, &further.name, err));
        if (!usf_policy_category(policy, entry.key))
            USF_TRY(usf_list_push(&policy->categories, further, err));
        if (policy->categories.count > USF_COUNT(built_in) + USF_MAX_FURTHER_CATEGORIES)
            return usf_node_fail(entry, err, "the limit is %d further categories",
                                 USF_MAX_FURTHER_CATEGORIES);
        USF_TRY(read_category(entry, (usf_category *)usf_policy_category(policy, entry.key), err));
    }
    return USF_OK;
}

static usf_status read_suites(usf_node list, usf_policy *policy, usf_error *err)
{
    if (usf_node_count(list) == 0 || usf_node_is_map(list))
        return usf_node_fail(list, err, "expected a list of one key suite or more");
    for (size_t i = 0; i < usf_node_count(list); i++) {
        const char *name = NULL;
        usf_suite suite = 0;
        USF_TRY(usf_node_text(usf_node_at(list, i), &name, err));
        if (!usf_suite_parse(name, &suite))
            return usf_node_fail(usf_node_at(list, i), err, "\"%s\" is not a key suite", name);
        USF_TRY(usf_list_push(&policy->suites, suite, err));
    }
    return USF_OK;
}

static usf_status read_length(usf_node node, int64_t length_ms, int64_t *out_s, usf_error *err)
{
    USF_TRY(usf_node_duration(node, &length_ms, err));
    if (length_ms < 1000 || length_ms > 365 * DAY_MS)
        return usf_node_fail(node, err, "a round lasts from 1s to 365d");
    *out_s = length_ms / 1000;
    return USF_OK;
}

static usf_status read_rounds(usf_node map, usf_policy *policy, usf_error *err)
{
    USF_TRY(usf_node_keys(map, "longest preparation", err));
    USF_TRY(read_length(usf_node_get(map, "longest"), 7 * DAY_MS, &policy->longest_round_s, err));
    return read_length(usf_node_get(map, "preparation"), DAY_MS / 4, &policy->preparation_round_s,
                       err);
}

static usf_status read_crl_rules(usf_node map, usf_policy *policy, usf_error *err)
{
    USF_TRY(usf_node_keys(map, USF_ANCHORS_NAMES, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        USF_TRY(usf_node_bool(usf_node_get(map, usf_anchors_name(set)), &policy->require_crl[set],
                              err));
    return USF_OK;
}

/* A key without a value is refused, since it would offer every release at once. */
static usf_status read_releases(usf_node root, usf_policy *policy, usf_error *err)
{
    int by_campaign = 0;
    for (size_t i = 0; i < usf_node_count(root); i++)
        if (strcmp(usf_node_at(root, i).key, "releases") == 0 &&
            !usf_node_present(usf_node_at(root, i)))
            return usf_node_fail(usf_node_at(root, i), err, "expected at-once or by-campaign");
    USF_TRY(
        usf_node_choice(usf_node_get(root, "releases"), "at-once by-campaign", &by_campaign, err));
    policy->by_campaign = by_campaign;
    return USF_OK;
}

usf_status usf_policy_load(const char *path, usf_policy *out, usf_error *err)
{
    USF_OWNED(usf_config) *file = NULL;
    USF_TRY(usf_config_load(path, &file, err));
    usf_node root = usf_config_root(file);
    USF_TRY(usf_node_keys(root,
                          "type site releases operations approvals steps rounds suites categories "
                          "general_keys require_fresh_crl",
                          err));
    int version = 0;
    USF_TRY(usf_node_require(usf_node_get(root, "type"), err));
    USF_TRY(usf_node_choice(usf_node_get(root, "type"), "unisuf.policy.v1", &version, err));
    out->digest = *usf_config_digest(file);
    if (usf_node_present(usf_node_get(root, "site")))
        USF_TRY(usf_node_name(usf_node_get(root, "site"), &out->site, err));
    USF_TRY(read_releases(root, out, err));
    USF_TRY(read_operations(usf_node_get(root, "operations"), out, err));
    USF_TRY(read_approvals(usf_node_get(root, "approvals"), out, err));
    USF_TRY(read_steps(usf_node_get(root, "steps"), out, err));
    USF_TRY(read_rounds(usf_node_get(root, "rounds"), out, err));
    USF_TRY(read_suites(usf_node_get(root, "suites"), out, err));
    USF_TRY(read_categories(usf_node_get(root, "categories"), out, err));
    USF_TRY(read_general_keys(usf_node_get(root, "general_keys"), out, err));
    return read_crl_rules(usf_node_get(root, "require_fresh_crl"), out, err);
}
