/* Ceremony plans, with their parameters put in. */
#include "ceremony/plan/load.h"
#include "fuzz.h"

#include <string.h>

/* Gives a value to each parameter that has no default, or few plans would be read to their end. */
static json_t *make_up_parameters(usf_view input)
{
    json_t *given = json_object();
    USF_OWNED(usf_config) *config = NULL;
    if (!accepted(usf_config_parse("plan.yaml", input, &config, &err)))
        return given;
    usf_node parameters = usf_node_get(usf_config_root(config), "parameters");
    for (size_t i = 0; usf_node_is_map(parameters) && i < usf_node_count(parameters); i++) {
        usf_node parameter = usf_node_at(parameters, i);
        if (!usf_node_present(usf_node_get(parameter, "default")))
            json_object_set_new(given, parameter.key, json_string("pss"));
    }
    return given;
}

void fuzz_one(usf_view input)
{
    USF_OWNED(ceremony_plan) plan = {0};
    if (!accepted(plan_load(fuzz_path(input), make_up_parameters(input),
                            input.len % 2 ? "pss" : NULL, &plan, &err)))
        return;
    require(plan.steps.count > 0);
    for (size_t i = 0; i < plan.steps.count; i++) {
        const plan_step *step = &plan.steps.items[i];
        require(step->kind && step->validity_s >= 0 && step->custodians <= UINT8_MAX);
        require(!strchr(step->token.text, '/') && !strchr(step->key.text, '/'));
    }
}
