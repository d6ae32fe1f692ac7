/* Policy files. A step that is accepted follows only steps that are there. */
#include "policy/policy.h"
#include "fuzz.h"

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_policy) policy = {0};
    if (!accepted(usf_policy_load(fuzz_path(input), &policy, &err)))
        return;
    for (size_t i = 0; i < policy.steps.count; i++) {
        const usf_names *after = &policy.steps.items[i].after;
        for (size_t j = 0; j < after->count; j++)
            require(usf_policy_step(&policy, after->items[j].text));
    }
}
