#include "steps/forecast.h"

#include "custody/custody.h"
#include "tokens/description.h"

#include <string.h>

void forecast_cleanup(forecast *ahead)
{
    json_t_cleanup(&ahead->made);
}

bool forecast_has(const forecast *ahead, const char *path)
{
    return store_has(path) || json_object_get(ahead->made, path);
}

usf_status forecast_add(forecast *ahead, const char *path, usf_error *err)
{
    if (!ahead->made)
        USF_TRY(usf_json_keep(&ahead->made, json_object(), err));
    store_path part = store_at("%s", path);
    for (char *end = strchr(part.text, 0); end; end = strrchr(part.text, '/')) {
        *end = 0;
        USF_TRY(usf_json_set(ahead->made, part.text, json_true(), err));
    }
    return USF_OK;
}

usf_status forecast_add_new(forecast *ahead, const char *path, usf_error *err)
{
    if (json_object_get(ahead->made, path))
        return usf_fail(err, USF_CONFLICT, "file-exists", "the plan makes %s twice", path);
    if (store_has(path) && !ahead->resumed)
        return usf_fail(err, USF_CONFLICT, "file-exists",
                        "%s exists, and a ceremony overwrites nothing", path);
    return forecast_add(ahead, path, err);
}

store_path forecast_key_in_place(const char *token, const char *label)
{
    return store_at("key %s of token %s", label, token);
}

bool forecast_has_key(const forecast *ahead, const char *token, const char *label)
{
    return forecast_has(ahead, store_key_directory(token, label).text) ||
           forecast_has(ahead, store_certificate(token, label).text) ||
           forecast_has(ahead, store_csr(token, label).text) ||
           forecast_has(ahead, forecast_key_in_place(token, label).text);
}

static usf_status require_custodians(const forecast *ahead, usf_error *err)
{
    if (store_has(CUSTODY_OLD_SECRET) && !ahead->resumes_new_shares) {
        usf_error_set(err, USF_CONFLICT, "unfinished-ceremony",
                      "the issue of new shares was interrupted");
        return usf_hint(err, "finish it first, with the command that began it");
    }
    if (custody_exists() || json_object_get(ahead->made, "custody"))
        return USF_OK;
    usf_error_set(err, USF_NOT_FOUND, "not-set-up", "the directory has no custodians");
    return usf_hint(err, "give the --directory that the set-up made, or restore a backup");
}

usf_status forecast_require_token(const forecast *ahead, const char *token, usf_error *err)
{
    store_path path = store_token_description(token);
    if (strcmp(token, ROOT_TOKEN) == 0)
        USF_TRY(require_custodians(ahead, err));
    if (store_has(path.text))
        return token_description_check(token, err);
    if (forecast_has(ahead, path.text))
        return USF_OK;
    usf_error_set(err, USF_NOT_FOUND, "unknown-token", "there is no token \"%s\"", token);
    return usf_hint(err, "describe it in %s, as unisuf-ceremony(1) shows; or %s", path.text,
                    ahead->plan && *ahead->plan->signer_token.text
                        ? "give the --directory that has it"
                        : "give its --request, if it is across the gap");
}

usf_status forecast_require_token_or_request(const forecast *ahead, const plan_step *step,
                                             usf_error *err)
{
    const char *token = step->token.text;
    if (!step->host)
        return forecast_require_token(ahead, token, err);
    if (step->request)
        return USF_OK;
    usf_error_set(err, USF_NOT_FOUND, "no-request",
                  "token %s is across the gap, and this plan needs its request", token);
    return usf_hint(err,
                    "on its host, run: unisuf-ceremony ask PLAN --token %s, with the same values; "
                    "then give that file here, with --request",
                    token);
}

usf_status forecast_require_key(const forecast *ahead, const char *token, const char *label,
                                usf_error *err)
{
    if (forecast_has_key(ahead, token, label))
        return USF_OK;
    return usf_fail(err, USF_NOT_FOUND, "key-not-found", "token %s has no key \"%s\"", token,
                    label);
}

usf_status forecast_require_certificate(const forecast *ahead, const char *token, const char *label,
                                        usf_error *err)
{
    store_path path = store_certificate(token, label);
    if (forecast_has(ahead, path.text))
        return USF_OK;
    return usf_fail(err, USF_NOT_FOUND, "key-not-found", "there is no certificate %s", path.text);
}

usf_status forecast_require_authority(const forecast *ahead, const char *label, usf_error *err)
{
    USF_TRY(forecast_require_token(ahead, ROOT_TOKEN, err));
    if (forecast_has(ahead, store_at("pki/%s.pem", label).text))
        return forecast_require_certificate(ahead, ROOT_TOKEN, label, err);
    return usf_fail(err, USF_NOT_FOUND, "unknown-issuer", "there is no CA \"%s\"", label);
}
