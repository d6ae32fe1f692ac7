#include "tokens/inventory.h"

#include "support/public_key.h"
#include "tokens/tokens.h"

#include <string.h>

usf_status inventory_read_key(usf_token *token, const char *label, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *keys = NULL;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(json_t) *encoded = NULL;
    USF_TRY(usf_token_describe_keys(token, label, &keys, err));
    json_t *attributes = json_array_get(keys, 0);
    *out = NULL;
    if (!attributes)
        return USF_OK;
    if (strcmp(usf_json_peek(attributes, "type"), "aes") != 0) {
        USF_TRY(usf_token_public_key(token, label, &public_key, err));
        USF_TRY(usf_json_keep(&encoded, public_key_json(public_key), err));
    }
    return usf_json_keep(
        out,
        json_pack("{ss sO sO*}", "label", label, "attributes", attributes, "public_key", encoded),
        err);
}

usf_status inventory_list(usf_token *token, json_t **out, usf_error *err)
{
    USF_TRY(usf_token_describe_keys(token, NULL, out, err));
    for (size_t i = json_array_size(*out); i-- > 0;)
        if (strncmp(usf_json_peek(json_array_get(*out, i), "label"), OWN_LABEL_PREFIX,
                    strlen(OWN_LABEL_PREFIX)) == 0)
            json_array_remove(*out, i);
    return USF_OK;
}

json_t *inventory_in_request(const json_t *request, const char *label)
{
    return json_object_get(json_object_get(request, "keys"), label);
}

usf_status inventory_find(ceremony_run *run, const plan_step *step, const char *label, json_t **out,
                          usf_error *err)
{
    if (step->host) {
        *out = json_incref(inventory_in_request(step->request, label));
        return USF_OK;
    }
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    return inventory_read_key(token, label, out, err);
}

usf_status inventory_add_fact(ceremony_run *run, const plan_step *step, const char *label,
                              usf_error *err)
{
    USF_OWNED(json_t) *key = NULL;
    USF_OWNED(json_t) *device = json_incref(json_object_get(step->request, "device"));
    USF_TRY(inventory_find(run, step, label, &key, err));
    if (!step->host)
        USF_TRY(usf_token_describe(run->token, &device, err));
    return run_add_fact(run,
                        json_pack("{ss ss sO ss sO? sO*}", "fact", "key", "token", step->token.text,
                                  "device", device, "label", label, "attributes",
                                  json_object_get(key, "attributes"), "public_key",
                                  json_object_get(key, "public_key")),
                        err);
}

usf_key_purpose inventory_purpose(const json_t *attributes)
{
    const json_t *first_use = json_array_get(json_object_get(attributes, "uses"), 0);
    bool signs = strcmp(usf_json_peek(first_use, NULL), "sign") == 0;
    if (strcmp(usf_json_peek(attributes, "type"), "aes") == 0)
        return signs ? USF_KEY_FOR_MAC : USF_KEY_FOR_STORAGE;
    return signs ? USF_KEY_FOR_SIGNING : USF_KEY_FOR_RECEIVING;
}

bool inventory_is_exposed(const json_t *attributes)
{
    return !json_is_true(json_object_get(attributes, "sensitive")) ||
           json_is_true(json_object_get(attributes, "extractable"));
}
