#include "gap/requests.h"

#include "base/text.h"
#include "tokens/hosts.h"

#include <string.h>
#include <sys/stat.h>

/* Each fingerprint is given with its token's name. Otherwise a host could pass its own request off
 * as another token's. */
static const char *given_fingerprint(const usf_cli *cli, const char *token)
{
    const char *given = NULL;
    for (size_t i = 0; (given = usf_cli_value_at(cli, "fingerprint", i)); i++)
        if (strncmp(given, token, strlen(token)) == 0 && given[strlen(token)] == '=')
            return given + strlen(token) + 1;
    return NULL;
}

static usf_status check_fingerprints_have_requests(const usf_cli *cli, const ceremony_plan *plan,
                                                   usf_error *err)
{
    const char *given = NULL;
    for (size_t i = 0; (given = usf_cli_value_at(cli, "fingerprint", i)); i++) {
        store_path token = store_at("%.*s", (int)strcspn(given, "="), given);
        if (!strchr(given, '='))
            return usf_fail(err, USF_MALFORMED, "usage",
                            "--fingerprint: say whose it is, as in psa=\"%s\"", given);
        if (!plan_request(plan, token.text))
            return usf_fail(err, USF_REJECTED, "wrong-token",
                            "--fingerprint names token %s, and no request is from it", token.text);
    }
    return USF_OK;
}

/* Parameters that describe one side's own tokens or keys, and so may differ between the sides. */
#define OWN_PARAMETERS "kind keys tokens"

/* A host that asks for one service's keys must not be given another's by a slip. */
static usf_status check_values(const ceremony_plan *plan, const gap_file *request, usf_error *err)
{
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(request->body, "values"), name, value) {
        if (usf_text_has_word(OWN_PARAMETERS, name) ||
            json_equal(value, json_object_get(plan->parameters, name)))
            continue;
        usf_error_set(err, USF_REJECTED, "request-does-not-fit",
                      "the host asked with %s=\"%s\", and here it is \"%s\"", name,
                      usf_json_peek(value, NULL), usf_json_peek(plan->parameters, name));
        return usf_hint(err, "give the same value here, or have the host ask again with this one");
    }
    return USF_OK;
}

static usf_status check_fits_plan(const ceremony_plan *plan, const gap_file *request,
                                  usf_error *err)
{
    const char *token = request->token.text;
    usf_id id;
    USF_TRY(usf_json_id(request->body, "id", &id, err));
    if (!json_is_object(json_object_get(request->body, "device")))
        return usf_fail(err, USF_MALFORMED, "malformed-member", "it describes no device");
    if (plan_request(plan, token) != request)
        return usf_fail(err, USF_CONFLICT, "request-does-not-fit",
                        "%s is also a request of token %s", plan_request(plan, token)->path.text,
                        token);
    if (!usf_name_is(&plan->name, usf_json_peek(request->body, "plan")))
        return usf_fail(err, USF_REJECTED, "request-does-not-fit",
                        "it asks for the plan %s, and this is %s",
                        usf_json_peek(request->body, "plan"), plan->name.text);
    if (usf_name_is(&request->token, ROOT_TOKEN) || !plan_find_step(plan, token, STEP_ANY))
        return usf_fail(err, USF_REJECTED, "wrong-token",
                        "it is from token %s, for which the plan has no answer with these values",
                        token);
    return check_values(plan, request, err);
}

static usf_status read_request(const char *path, ceremony_plan *plan, usf_error *err)
{
    USF_TRY(usf_list_push(&plan->requests, (gap_file){0}, err));
    gap_file *request = &plan->requests.items[plan->requests.count - 1];
    USF_TRY(gap_file_read(path, REQUEST_TYPE, request, err));
    return usf_within(check_fits_plan(plan, request, err), err, "%s", path);
}

static usf_status read_directory(const char *path, ceremony_plan *plan, usf_error *err)
{
    USF_OWNED(usf_buf) pattern = {0};
    USF_OWNED(store_list) files = {0};
    for (const char *at = path; *at; at++)
        USF_TRY(usf_buf_printf(&pattern, err, "%s%c", strchr("*?[\\", *at) ? "\\" : "", *at));
    USF_TRY(usf_buf_printf(&pattern, err, "/*.request"));
    USF_TRY(store_find(usf_buf_text(&pattern), &files, err));
    if (files.gl_pathc == 0)
        return usf_fail(err, USF_MALFORMED, "cannot-read", "%s has no file NAME.request", path);
    for (size_t i = 0; i < files.gl_pathc; i++)
        USF_TRY(read_request(files.gl_pathv[i], plan, err));
    return USF_OK;
}

usf_status requests_read(const usf_cli *cli, ceremony_plan *plan, usf_error *err)
{
    const char *path = NULL;
    for (size_t i = 0; (path = usf_cli_value_at(cli, "request", i)); i++) {
        struct stat file;
        USF_TRY(stat(path, &file) == 0 && S_ISDIR(file.st_mode) ? read_directory(path, plan, err)
                                                                : read_request(path, plan, err));
    }
    USF_TRY(check_fingerprints_have_requests(cli, plan, err));
    for (size_t i = 0; i < plan->requests.count; i++) {
        const gap_file *request = &plan->requests.items[i];
        const char *given = given_fingerprint(cli, request->token.text);
        if (given || !usf_cli_flag(cli, "dry-run"))
            USF_TRY(gap_file_check_fingerprint(request, given, "the people at its host", err));
    }
    return USF_OK;
}

static usf_status check_is_unanswered(const ceremony_plan *plan, const gap_file *request,
                                      usf_error *err)
{
    if (!store_has(gap_file_archive_path(request).text))
        return USF_OK;
    USF_OWNED(journal) so_far = {0};
    journal_plan about = plan_for_journal(plan);
    USF_TRY(journal_load(&about, &so_far, err));
    if (journal_has_claim(&so_far, request->token.text, usf_id_hex(&request->fingerprint).text))
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "request-answered",
                  "%s was answered before, and a request is answered once", request->path.text);
    return usf_hint(err, "its answer is in answers/, and the fingerprint on that ceremony's page; "
                         "for another, have the host ask with --anew");
}

/* A request must be signed by the key that is on record for its token, unless the plan has a
 * `token` step, which sets up a new one under that name. */
static usf_status check_same_token(const ceremony_plan *plan, const gap_file *request,
                                   const json_t *known, usf_error *err)
{
    if (!known || plan_find_step(plan, request->token.text, STEP_TOKEN) ||
        json_equal(json_object_get(known, "public_key"),
                   json_object_get(request->body, "public_key")))
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "wrong-token",
                  "%s is not from the token that this directory knows as %s", request->path.text,
                  request->token.text);
    return usf_hint(err,
                    "a token that replaces it gets its keys by restore.yaml or add-replica.yaml");
}

/* The token whose keys this one gets: as the plan says, or else as its record does, or else
 * itself. */
static const char *model_of(const ceremony_plan *plan, const char *token, const json_t *known)
{
    for (const plan_step *step = plan->steps.items; step < plan->steps.items + plan->steps.count;
         step++)
        if (usf_name_is(&step->token, token) && !usf_name_is(&step->from, token))
            return step->from.text;
    return known ? usf_json_peek(known, "from") : token;
}

static usf_status bind_token(ceremony_plan *plan, plan_step first, usf_error *err)
{
    const char *token = first.token.text;
    const gap_file *request = plan_request(plan, token);
    USF_OWNED(json_t) *known = NULL;
    USF_TRY(hosts_read(token, &known, err));
    if (request) {
        USF_TRY(check_is_unanswered(plan, request, err));
        USF_TRY(check_same_token(plan, request, known, err));
    } else if (!known || store_has(store_token_description(token).text)) {
        return USF_OK;
    }
    plan_step answer = {STEP_ANSWER, first.node, .token = first.token};
    USF_TRY(usf_name_parse(model_of(plan, token, known), &answer.from, err));
    if (known && !usf_name_is(&answer.from, usf_json_peek(known, "from")))
        return usf_fail(err, USF_CONFLICT, "wrong-token",
                        "token %s has the keys of %s, and is given none of %s", token,
                        usf_json_peek(known, "from"), answer.from.text);
    json_t *public_key = json_object_get(request ? request->body : known, "public_key");
    USF_TRY(usf_json_set(plan->hosts, token, hosts_record_new(public_key, answer.from.text), err));
    USF_TRY(usf_list_push(&plan->steps, answer, err));
    for (plan_step *step = plan->steps.items; step < plan->steps.items + plan->steps.count;
         step++) {
        if (!usf_name_is(&step->token, token))
            continue;
        step->host = json_object_get(plan->hosts, token);
        step->request = request ? request->body : NULL;
        step->from = answer.from;
    }
    return USF_OK;
}

usf_status requests_bind(ceremony_plan *plan, usf_error *err)
{
    USF_TRY(usf_json_keep(&plan->hosts, json_object(), err));
    for (size_t i = 0, count = plan->steps.count; i < count; i++) {
        const plan_step *step = &plan->steps.items[i];
        if (*step->token.text && plan_find_step(plan, step->token.text, STEP_ANY) == step)
            USF_TRY(bind_token(plan, *step, err));
    }
    return USF_OK;
}
