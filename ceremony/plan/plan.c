#include "plan/plan.h"

void ceremony_plan_cleanup(ceremony_plan *plan)
{
    usf_config_cleanup(&plan->config);
    json_t_cleanup(&plan->parameters);
    json_t_cleanup(&plan->given);
    free(plan->steps.items);
    for (size_t i = 0; i < plan->requests.count; i++)
        gap_file_cleanup(&plan->requests.items[i]);
    free(plan->requests.items);
    json_t_cleanup(&plan->hosts);
    gap_file_cleanup(&plan->answer);
}

const plan_step *plan_find_step(const ceremony_plan *plan, const char *token, step_kind kind)
{
    for (size_t i = 0; i < plan->steps.count; i++) {
        const plan_step *step = &plan->steps.items[i];
        if (usf_name_is(&step->token, token) && (kind == STEP_ANY || step->kind == kind))
            return step;
    }
    return NULL;
}

const gap_file *plan_request(const ceremony_plan *plan, const char *token)
{
    for (size_t i = 0; i < plan->requests.count; i++)
        if (usf_name_is(&plan->requests.items[i].token, token))
            return &plan->requests.items[i];
    return NULL;
}

journal_plan plan_for_journal(const ceremony_plan *plan)
{
    return (journal_plan){plan->name.text, &plan->digest, plan->parameters, plan->steps.count,
                          plan->steps.items[0].is_asked ? plan->signer_token.text : NULL};
}
