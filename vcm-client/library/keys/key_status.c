/* `key status`: compares the storage keys and MAC keys that the PSA and the CMS are configured with
 * against those that the database's records are under. */
#include "keys/keys.h"

#include "api/cms.h"

#include <string.h>

static bool has_same(const json_t *a, const json_t *b, const char *member)
{
    return json_equal(json_object_get(a, member), json_object_get(b, member));
}

static usf_status add_key(json_t *keys, const char *service, const char *purpose, const char *label,
                          const char *state, usf_error *err)
{
    return usf_json_push(keys,
                         json_pack("{ss ss ss ss si si sn s{}}", "service", service, "purpose",
                                   purpose, "key", label, "state", state, "records", 0, "answers",
                                   0, "until", "kinds"),
                         err);
}

static usf_status add_keyring(json_t *keys, const char *service, const char *purpose,
                              const json_t *labels, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const char *label = NULL;
        USF_TRY(usf_json_text(json_array_get(labels, i), NULL, &label, err));
        USF_TRY(add_key(keys, service, purpose, label, i == 0 ? "newest" : "unused", err));
    }
    return USF_OK;
}

static usf_status find_key(json_t *keys, const json_t *usage, json_t **out, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(keys); i++) {
        *out = json_array_get(keys, i);
        if (has_same(*out, usage, "service") && has_same(*out, usage, "purpose") &&
            has_same(*out, usage, "key"))
            return USF_OK;
    }
    USF_TRY(add_key(keys, usf_json_peek(usage, "service"), usf_json_peek(usage, "purpose"),
                    usf_json_peek(usage, "key"), "missing", err));
    *out = json_array_get(keys, json_array_size(keys) - 1);
    return USF_OK;
}

static usf_status add_usage(json_t *keys, const json_t *usage, usf_error *err)
{
    json_t *key = NULL;
    int64_t count = 0;
    USF_TRY(usf_json_uint(usage, "count", &count, err));
    USF_TRY(find_key(keys, usage, &key, err));
    const char *kind = usf_json_peek(usage, "records");
    bool answers = strcmp(kind, "answers") == 0;
    json_t *total = json_object_get(key, answers ? "answers" : "records");
    json_integer_set(total, json_integer_value(total) + count);
    if (answers)
        USF_TRY(usf_json_set(key, "until", json_string(usf_json_peek(usage, "until")), err));
    else
        USF_TRY(usf_json_set(json_object_get(key, "kinds"), kind, json_integer(count), err));

    const char *state = usf_json_peek(key, "state");
    if (strcmp(state, "newest") == 0 || strcmp(state, "missing") == 0)
        return USF_OK;
    bool has_records = json_integer_value(json_object_get(key, "records")) > 0;
    return usf_json_set(key, "state", json_string(has_records ? "in-use" : "waiting"), err);
}

usf_status vcm_key_status(vcm *client, json_t **result, usf_error *err)
{
    usf_api psa;
    usf_api cms;
    USF_OWNED(json_t) *listed = NULL;
    USF_OWNED(json_t) *counted = NULL;
    USF_TRY(vcm_api(client, vcm_reading_role(client), USF_PSA, &psa, err));
    USF_TRY(vcm_api(client, vcm_reading_role(client), USF_CMS, &cms, err));
    cms.timeout_ms = USF_KEY_USAGE_MS;
    USF_TRY(usf_api_get(psa, &listed, err, "/v1/keyrings"));
    USF_TRY(usf_api_get(cms, &counted, err, "/v1/key-usage"));

    USF_OWNED(json_t) *keys = json_array();
    USF_TRY(add_keyring(keys, "psa", "storage", json_object_get(listed, "storage_keys"), err));
    USF_TRY(add_keyring(keys, "psa", "mac", json_object_get(listed, "mac_keys"), err));
    USF_TRY(add_keyring(keys, "cms", "mac", json_object_get(counted, "mac_keys"), err));
    const json_t *usage = json_object_get(counted, "usage");
    for (size_t i = 0; i < json_array_size(usage); i++)
        USF_TRY(add_usage(keys, json_array_get(usage, i), err));
    return usf_json_keep(result, json_pack("{sO}", "keys", keys), err);
}
