#include "format/approval/account.h"

#include "base/text.h"
#include "format/approval/campaign_account.h"
#include "format/approval/lines.h"
#include "format/campaign/campaign.h"
#include "format/factory/factory.h"

#include <fnmatch.h>
#include <string.h>

#define KEYS_PATH "/v1/keys/"

typedef usf_status describer(const char *path, const json_t *body, json_t *lines, usf_error *err);

static usf_status describe_supplier(const char *path, const json_t *body, json_t *lines,
                                    usf_error *err)
{
    (void)path;
    usf_name name;
    json_t *patterns = NULL;
    USF_TRY(usf_json_name(body, "name", &name, err));
    USF_TRY(usf_json_array(body, "parts", SIZE_MAX, &patterns, err));
    USF_TRY(usf_account_add(lines, err, "Enrol a certificate for the supplier %s", name.text));
    USF_TRY(usf_account_add_certificates(lines, body, "certificate", false, err));
    USF_TRY(usf_account_add(lines, err, "It may sign the parts that match:"));
    for (size_t i = 0; i < json_array_size(patterns); i++) {
        const char *pattern = NULL;
        USF_TRY(usf_json_text(json_array_get(patterns, i), NULL, &pattern, err));
        USF_TRY(usf_account_add(lines, err, "  %s", pattern));
    }
    return USF_OK;
}

static usf_status describe_vehicles(const char *path, const json_t *body, json_t *lines,
                                    usf_error *err)
{
    (void)path;
    bool replace = false;
    USF_TRY(usf_json_flag(body, "replace", &replace, err));
    USF_TRY(usf_account_add(lines, err, "Enrol vehicles' certificates, %s",
                            replace ? "and retire those that they replace" : "replacing none"));
    return usf_account_add_certificates(lines, body, "certificates", true, err);
}

static usf_status describe_build(const json_t *build, json_t *lines, usf_error *err)
{
    json_t *vins = NULL;
    json_t *parts = NULL;
    USF_TRY(usf_json_array(build, "vins", SIZE_MAX, &vins, err));
    USF_TRY(usf_json_array(build, "parts", SIZE_MAX, &parts, err));
    USF_TRY(usf_account_add(lines, err, "These %zu vehicle(s):", json_array_size(vins)));
    USF_TRY(usf_account_add_vins(lines, vins, err));
    USF_TRY(usf_account_add(lines, err, "are built with:"));
    for (size_t i = 0; i < json_array_size(parts); i++) {
        usf_name ecu;
        usf_name part;
        USF_TRY(usf_json_name(json_array_get(parts, i), "ecu", &ecu, err));
        USF_TRY(usf_json_name(json_array_get(parts, i), "part", &part, err));
        USF_TRY(usf_account_add(lines, err, "  %s in ECU %s", part.text, ecu.text));
    }
    return USF_OK;
}

static usf_status describe_fleet(const char *path, const json_t *body, json_t *lines,
                                 usf_error *err)
{
    (void)path;
    json_t *builds = NULL;
    size_t vehicles = 0;
    USF_TRY(usf_json_array(body, "builds", SIZE_MAX, &builds, err));
    for (size_t i = 0; i < json_array_size(builds); i++)
        vehicles += json_array_size(json_object_get(json_array_get(builds, i), "vins"));
    USF_TRY(usf_account_add(lines, err, "Replace the fleet records of %zu vehicle(s)", vehicles));
    for (size_t i = 0; i < json_array_size(builds); i++)
        USF_TRY(describe_build(json_array_get(builds, i), lines, err));
    return USF_OK;
}

static usf_status describe_new_keys(const char *path, const json_t *body, json_t *lines,
                                    usf_error *err)
{
    (void)path;
    usf_name category;
    json_t *ecus = NULL;
    USF_TRY(usf_json_name(body, "category", &category, err));
    USF_TRY(usf_json_array(body, "ecus", SIZE_MAX, &ecus, err));
    USF_TRY(usf_account_add(lines, err, "Make a new %s key for %zu ECU(s)", category.text,
                            json_array_size(ecus)));
    for (size_t i = 0; i < json_array_size(ecus); i++) {
        usf_vin vin;
        usf_name ecu;
        USF_TRY(usf_json_vin(json_array_get(ecus, i), "vin", &vin, err));
        USF_TRY(usf_json_name(json_array_get(ecus, i), "ecu", &ecu, err));
        USF_TRY(usf_account_add(lines, err, "  %s %s", vin.text, ecu.text));
    }
    return USF_OK;
}

static usf_status describe_export(const char *path, const json_t *body, json_t *lines,
                                  usf_error *err)
{
    (void)path;
    usf_name category;
    json_t *vins = NULL;
    USF_TRY(usf_json_name(body, "category", &category, err));
    USF_TRY(usf_json_array(body, "vins", SIZE_MAX, &vins, err));
    USF_TRY(usf_account_add(lines, err, "Export the %s keys of %zu vehicle(s)", category.text,
                            json_array_size(vins)));
    USF_TRY(usf_account_add_vins(lines, vins, err));
    USF_TRY(usf_account_add(lines, err, "to the programming station that has:"));
    return usf_account_add_certificates(lines, body, "certificate", false, err);
}

static bool exports_nothing(const json_t *body)
{
    const json_t *vins = json_object_get(body, "vins");
    return json_is_array(vins) && json_array_size(vins) == 0;
}

static usf_status describe_import(const char *path, const json_t *body, json_t *lines,
                                  usf_error *err)
{
    (void)path;
    usf_digest digest;
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_factory_batch) batch = {0};
    USF_TRY(usf_json_bytes(body, "batch", &der, err));
    USF_TRY(usf_factory_batch_read(usf_buf_view(&der), &batch, err));
    USF_TRY(usf_factory_batch_digest(&batch, &digest, err));
    USF_TRY(usf_account_add(lines, err, "Import %zu ECU key(s), which may replace present ones",
                            batch.keys.count));
    USF_TRY(usf_account_add(lines, err, "Batch %s", usf_digest_hex(&digest).text));
    for (const usf_factory_key *key = batch.keys.items; key < batch.keys.items + batch.keys.count;
         key++)
        USF_TRY(usf_account_add(lines, err, "  %s %s %s", key->vin.text, key->ecu.text,
                                key->category.text));
    return USF_OK;
}

static usf_status add_signed_digest(json_t *lines, const json_t *value, usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_json_digest(value, NULL, &digest, err));
    return usf_account_add(lines, err, "  SHA-256 %s", usf_digest_hex(&digest).text);
}

static usf_status describe_digests(const char *path, const json_t *body, json_t *lines,
                                   usf_error *err)
{
    const char *key = path + strlen(KEYS_PATH);
    json_t *digests = NULL;
    USF_TRY(usf_json_array(body, "digests", SIZE_MAX, &digests, err));
    USF_TRY(usf_account_add(lines, err, "Sign %zu digest(s) with the general key %.*s",
                            json_array_size(digests), (int)strcspn(key, "/"), key));
    for (size_t i = 0; i < json_array_size(digests); i++)
        USF_TRY(add_signed_digest(lines, json_array_get(digests, i), err));
    return USF_OK;
}

static usf_status describe_content(const char *path, const json_t *body, json_t *lines,
                                   usf_error *err)
{
    const char *key = path + strlen(KEYS_PATH);
    USF_TRY(usf_account_add(lines, err, "Sign a file with the general key %.*s",
                            (int)strcspn(key, "/"), key));
    return add_signed_digest(lines, json_object_get(body, "digest"), err);
}

/* The handler of each route here must take all its input from the path and the body, answer with a
 * JSON object, and leave the commit to the dispatch. */
static const struct route {
    const char *operation;
    const char *path; /* With * for a placeholder. */
    /* All that a body may have. A member that a handler gains is refused until it is listed, so
     * that none is acted on unseen. */
    const char *members;
    describer *describe;
    bool (*is_probe)(const json_t *body); /* May be NULL. */
} routes[] = {
    {"enrol-supplier", "/v1/suppliers", "name certificate parts", describe_supplier},
    {"enrol-vehicles", "/v1/vehicles", "certificates replace", describe_vehicles},
    {"import-fleet", "/v1/fleet-imports", "builds", describe_fleet},
    {"make-ecu-keys", "/v1/new-ecu-keys", "category ecus", describe_new_keys},
    {"export-ecu-keys", "/v1/ecu-key-exports", "certificate category vins required",
     describe_export, exports_nothing},
    {"import-ecu-keys", "/v1/ecu-key-imports", "batch", describe_import},
    {"start-campaign", "/v1/admissions", USF_CAMPAIGN_MEMBERS, usf_account_of_start},
    {"advance-campaign", USF_CAMPAIGNS_PATH "*/advance", "stage", usf_account_of_advance},
    {"resume-campaign", USF_CAMPAIGNS_PATH "*/resumption", "stop", usf_account_of_resume},
    {USF_OPERATION_SIGN, KEYS_PATH "*/sign", "digests", describe_digests},
    {USF_OPERATION_SIGN, KEYS_PATH "*/sign-content", "digest", describe_content},
};

bool usf_account_exists(const char *operation)
{
    for (size_t i = 0; i < USF_COUNT(routes); i++)
        if (strcmp(routes[i].operation, operation) == 0)
            return true;
    return false;
}

static usf_status check_members(const struct route *route, const json_t *body, usf_error *err)
{
    const char *member = NULL;
    json_t *value = NULL;
    json_object_foreach ((json_t *)body, member, value)
        if (!usf_text_has_word(route->members, member))
            return usf_fail(err, USF_FORBIDDEN, "not-approvable",
                            "%s needs approvals, and a request with the member \"%.64s\" cannot "
                            "be approved",
                            route->operation, member);
    return USF_OK;
}

static usf_status find_route(const char *operation, const char *path, const json_t *body,
                             const struct route **out, usf_error *err)
{
    for (*out = routes; *out < routes + USF_COUNT(routes); ++*out)
        if (strcmp((*out)->operation, operation) == 0 &&
            fnmatch((*out)->path, path, FNM_PATHNAME) == 0)
            return check_members(*out, body, err);
    usf_error_set(err, USF_FORBIDDEN, "not-approvable",
                  "%.64s needs approvals, and a request to %.200s cannot be approved", operation,
                  path);
    return usf_hint(err, "use the same release of unisuf-vcm as the services");
}

bool usf_account_is_probe(const char *operation, const char *path, const json_t *body)
{
    const struct route *route = NULL;
    usf_error ignored;
    return find_route(operation, path, body, &route, &ignored) == USF_OK && route->is_probe &&
           route->is_probe(body);
}

usf_status usf_account_make(const char *operation, const char *path, const json_t *body,
                            json_t **out, usf_error *err)
{
    const struct route *route = NULL;
    USF_TRY(find_route(operation, path, body, &route, err));
    USF_TRY(usf_json_keep(out, json_array(), err));
    return route->describe(path, body, *out, err);
}
