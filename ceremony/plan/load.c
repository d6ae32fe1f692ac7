#include "plan/load.h"

#include "base/encoding.h"
#include "base/text.h"
#include "custody/share.h"

#include <string.h>

#define PLAN_TYPE "unisuf.plan.v1"
#define PARAMETER_LETTERS "abcdefghijklmnopqrstuvwxyz_"

typedef enum {
    NAME,
    NAMES,
    TEXT,
    CHOICE,
    FLAG,
    COUNT,
    DURATION,
} field_type;

#define FIELD(key, type, member, ...)                                                              \
    {                                                                                              \
        key, type, offsetof(plan_step, member), sizeof((plan_step){0}.member), __VA_ARGS__         \
    }

static const struct field {
    const char *key;
    field_type type;
    size_t offset;
    size_t size;
    const char *choices;
} fields[] = {
    FIELD("token", NAMES, tokens),
    FIELD("key", NAME, key),
    FIELD("keys", NAMES, keys),
    FIELD("from", NAME, from),
    FIELD("like", NAME, like),
    FIELD("issuer", NAME, issuer),
    FIELD("purpose", CHOICE, purpose, USF_PURPOSE_NAMES),
    FIELD("algorithm", CHOICE, algorithm, USF_ALGORITHM_NAMES),
    FIELD("kind", CHOICE, token_kind, "described softhsm nss"),
    FIELD("origin", CHOICE, origin, "as-before vault token"),
    FIELD("reason", CHOICE, reason, REVOCATION_REASONS),
    FIELD("threshold", COUNT, threshold),
    FIELD("custodians", COUNT, custodians),
    FIELD("validity", DURATION, validity_s),
    FIELD("keep_share", FLAG, keep_share),
    FIELD("supersede", FLAG, supersede),
    FIELD("empty", FLAG, empty),
    FIELD("input", TEXT, input),
    FIELD("anchor", TEXT, anchor),
    FIELD("output", TEXT, output),
    FIELD("subject", TEXT, profile.subject),
    FIELD("organisation", TEXT, profile.organisation),
    FIELD("role", NAME, profile.role),
    FIELD("signer", NAME, profile.signer),
    FIELD("service", NAME, profile.service),
    FIELD("person", NAME, profile.person),
    FIELD("hosts", TEXT, profile.hosts),
    FIELD("extended_key_usage", TEXT, profile.extended_key_usage),
};

/* Appends the text with each $NAME replaced. A value is never read as YAML, or replaced again. */
static usf_status fill_in(const json_t *parameters, const char *text, usf_buf *out, usf_error *err)
{
    for (const char *dollar; (dollar = strchr(text, '$'));) {
        size_t len = strspn(dollar + 1, PARAMETER_LETTERS);
        const json_t *parameter = json_object_getn(parameters, dollar + 1, len);
        const char *value = json_string_value(parameter);
        if (json_is_null(parameter)) {
            usf_error_set(err, USF_MALFORMED, "missing-parameter", "the plan needs: %.*s", (int)len,
                          dollar + 1);
            return usf_hint(err, "give it with --set NAME=VALUE");
        }
        if (!value)
            return usf_fail(err, USF_MALFORMED, "invalid-config",
                            "the plan has no parameter \"%.*s\"", (int)len, dollar + 1);
        USF_TRY(usf_buf_printf(out, err, "%.*s%s", (int)(dollar - text), text, value));
        text = dollar + 1 + len;
    }
    return usf_buf_printf(out, err, "%s", text);
}

/* A list becomes words with a space between them. */
static usf_status read_text(const ceremony_plan *plan, usf_node node, usf_buf *out, usf_error *err)
{
    if (usf_node_is_map(node))
        return usf_node_fail(node, err, "expected a value or a list");
    for (size_t i = 0; i < usf_node_count(node); i++) {
        const char *text = NULL;
        USF_TRY(usf_node_text(usf_node_at(node, i), &text, err));
        USF_TRY(usf_buf_printf(out, err, "%s", out->len ? " " : ""));
        USF_TRY(usf_node_within(node, fill_in(plan->parameters, text, out, err), err));
    }
    return USF_OK;
}

static usf_status parse_choice(const char *text, const char *choices, int *out, usf_error *err)
{
    *out = 0;
    for (const char *word = choices; *word; word += strspn(word, " "), (*out)++) {
        size_t len = strcspn(word, " ");
        if (strlen(text) == len && memcmp(word, text, len) == 0)
            return USF_OK;
        word += len;
    }
    return usf_fail(err, USF_MALFORMED, "invalid-config", "\"%s\" is not one of: %s", text,
                    choices);
}

static usf_status parse_names(char *text, name_list *out, usf_error *err)
{
    for (char *word; (word = strtok_r(text, " ,", &text));) {
        if (out->count == PLAN_MAX_NAMES)
            return usf_fail(err, USF_MALFORMED, "invalid-config", "more names than the limit of %d",
                            PLAN_MAX_NAMES);
        USF_TRY(usf_name_parse(word, &out->items[out->count++], err));
    }
    return out->count ? USF_OK : usf_fail(err, USF_MALFORMED, "invalid-config", "it names nothing");
}

static usf_status parse_field(const struct field *field, char *text, plan_step *step,
                              usf_error *err)
{
    void *place = (char *)step + field->offset;
    int64_t number = 0;
    int position = 0;
    switch (field->type) {
    case NAME:
        return usf_name_parse(text, place, err);
    case NAMES:
        return parse_names(text, place, err);
    case CHOICE:
        return parse_choice(text, field->choices, place, err);
    case FLAG:
        USF_TRY(parse_choice(text, "false true", &position, err));
        *(bool *)place = position;
        return USF_OK;
    case COUNT:
        USF_TRY(usf_decimal_decode(text, 1, SHARE_MAX_COUNT, &number, err));
        *(int *)place = (int)number;
        return USF_OK;
    case DURATION:
        USF_TRY(usf_duration_parse(text, &number, err));
        *(int64_t *)place = (number + 999) / 1000;
        return number > 0 ? USF_OK : usf_fail(err, USF_MALFORMED, "invalid-config", "it is zero");
    case TEXT:
        break;
    }
    if (strlen(text) >= field->size)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "longer than %zu bytes",
                        field->size - 1);
    usf_text_copy(place, field->size, text);
    return USF_OK;
}

static usf_status read_fields(const ceremony_plan *plan, plan_step *step, const char *required,
                              usf_error *err)
{
    for (const struct field *field = fields; field < fields + USF_COUNT(fields); field++) {
        usf_node node = usf_node_get(step->node, field->key);
        USF_OWNED(usf_buf) text = {0};
        USF_TRY(read_text(plan, node, &text, err));
        if (text.len == 0 && usf_text_has_word(required, field->key))
            return usf_node_fail(node, err, "missing");
        if (text.len && parse_field(field, (char *)text.data, step, err) != USF_OK)
            return usf_node_fail(node, err, "%s", err->message);
    }
    return USF_OK;
}

/* Whether the value comes from parameters, of which the command line set none. */
static bool is_default(const ceremony_plan *plan, usf_node node)
{
    const char *text = NULL;
    if (usf_node_text(node, &text, &(usf_error){0}) != USF_OK || !strchr(text, '$'))
        return false;
    for (const char *dollar = strchr(text, '$'); dollar; dollar = strchr(dollar + 1, '$'))
        if (json_object_getn(plan->given, dollar + 1, strspn(dollar + 1, PARAMETER_LETTERS)))
            return false;
    return true;
}

static usf_status read_step(ceremony_plan *plan, usf_node node, const char *host, usf_error *err)
{
    usf_node action = usf_node_get(node, "do");
    const char *name = NULL;
    USF_TRY(usf_node_text(action, &name, err));
    plan_step step = {.node = node, .is_asked = host != NULL};
    USF_TRY(usf_node_within(action, step_kind_parse(name, &step.kind, err), err));
    const step_syntax *syntax = step_kind_syntax(step.kind);
    USF_OWNED(char) *known = NULL;
    USF_TRY(usf_format(&known, err, "do %s %s", syntax->required, syntax->optional));
    USF_TRY(usf_node_keys(node, known, err));
    if (host && !syntax->concerns_host)
        return USF_OK;
    USF_TRY(read_fields(plan, &step, syntax->required, err));
    step.validity_is_default = is_default(plan, usf_node_get(node, "validity"));
    if (profile_check(&step.profile, err) != USF_OK)
        return usf_node_fail(node, err, "%s", err->message);
    usf_name from = step.from;
    for (size_t i = 0; i == 0 || i < step.tokens.count; i++) {
        if (plan->steps.count == PLAN_MAX_STEPS)
            return usf_node_fail(node, err, "more than the limit of %d", PLAN_MAX_STEPS);
        step.token = step.tokens.items[i];
        step.from = *from.text ? from : step.token;
        if (!host || usf_name_is(&step.token, host))
            USF_TRY(usf_list_push(&plan->steps, step, err));
    }
    return USF_OK;
}

/* A parameter that has no value is added to `missing`, so that one message can name them all. */
static usf_status read_parameter(ceremony_plan *plan, usf_node node, usf_buf *missing,
                                 usf_error *err)
{
    const char *help = NULL;
    const char *value = json_string_value(json_object_get(plan->given, node.key));
    USF_TRY(usf_node_keys(node, "help default", err));
    USF_TRY(usf_node_text(usf_node_get(node, "help"), &help, err));
    if (!value && !usf_node_present(usf_node_get(node, "default"))) {
        USF_TRY(usf_json_set(plan->parameters, node.key, json_null(), err));
        return usf_buf_printf(missing, err, "%s%s (%s)", missing->len ? "; " : "", node.key, help);
    }
    if (!value)
        USF_TRY(usf_node_text(usf_node_get(node, "default"), &value, err));
    return usf_json_set(plan->parameters, node.key, json_string(value), err);
}

static usf_status read_parameters(ceremony_plan *plan, usf_node section, bool needs_all,
                                  usf_error *err)
{
    USF_TRY(usf_node_keys(section, NULL, err));
    USF_OWNED(usf_buf) names = {0};
    for (size_t i = 0; i < usf_node_count(section); i++)
        USF_TRY(usf_buf_printf(&names, err, " %s", usf_node_at(section, i).key));
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (plan->given, name, value)
        if (!usf_node_present(usf_node_get(section, name)))
            return usf_fail(err, USF_MALFORMED, "unknown-parameter",
                            "the plan has no parameter \"%s\"; it has:%s", name,
                            names.len ? usf_buf_text(&names) : " none");
    USF_TRY(usf_json_keep(&plan->parameters, json_object(), err));
    USF_OWNED(usf_buf) missing = {0};
    for (size_t i = 0; i < usf_node_count(section); i++)
        USF_TRY(read_parameter(plan, usf_node_at(section, i), &missing, err));
    if (missing.len == 0 || !needs_all)
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, "missing-parameter", "the plan needs: %s",
                  usf_buf_text(&missing));
    return usf_hint(err, "give each with --set NAME=VALUE");
}

static usf_status read_signer(ceremony_plan *plan, usf_node node, usf_error *err)
{
    if (!usf_node_present(node))
        return USF_OK;
    plan_step signer = {.node = node};
    USF_TRY(usf_node_keys(node, "token key", err));
    USF_TRY(read_fields(plan, &signer, "token key", err));
    plan->signer_token = signer.tokens.items[0];
    plan->signer_key = signer.key;
    return USF_OK;
}

/* Finishes a host's side of a plan. The host signs its own transcript, and may ask many times. */
static usf_status end_with_request(ceremony_plan *plan, const char *host, usf_error *err)
{
    plan_step request = {STEP_ASK};
    USF_TRY(usf_within(usf_name_parse(host, &request.token, err), err, "--token"));
    if (plan->steps.count == 0 || *plan->signer_token.text ||
        usf_name_is(&request.token, ROOT_TOKEN)) {
        usf_error_set(err, USF_MALFORMED, "wrong-token",
                      "with these values, the plan %s does nothing across the gap for token %s",
                      plan->name.text, host);
        return usf_hint(err,
                        "give the values that the ceremony will be given, with --set NAME=VALUE");
    }
    plan->once = false;
    plan->signer_token = request.from = request.token;
    plan->signer_key = (usf_name){HOST_KEY};
    return usf_list_push(&plan->steps, request, err);
}

usf_status plan_load(const char *path, json_t *given, const char *host, ceremony_plan *out,
                     usf_error *err)
{
    USF_TRY(usf_json_keep(&out->given, given, err));
    USF_TRY(usf_config_load(path, &out->config, err));
    out->digest = *usf_config_digest(out->config);
    usf_node root = usf_config_root(out->config);
    usf_node steps = usf_node_get(root, "steps");
    int type = 0;
    USF_TRY(usf_node_keys(root, "type name once parameters transcript_signer steps", err));
    USF_TRY(usf_node_require(usf_node_get(root, "type"), err));
    USF_TRY(usf_node_choice(usf_node_get(root, "type"), PLAN_TYPE, &type, err));
    USF_TRY(usf_node_name(usf_node_get(root, "name"), &out->name, err));
    USF_TRY(usf_node_bool(usf_node_get(root, "once"), &out->once, err));
    USF_TRY(read_parameters(out, usf_node_get(root, "parameters"), !host, err));
    USF_TRY(read_signer(out, usf_node_get(root, "transcript_signer"), err));
    if (usf_node_count(steps) == 0 || usf_node_is_map(steps))
        return usf_node_fail(steps, err, "expected a list of steps");
    for (size_t i = 0; i < usf_node_count(steps); i++)
        USF_TRY(read_step(out, usf_node_at(steps, i), host, err));
    return host ? end_with_request(out, host, err) : USF_OK;
}
