#include "tokens/hosts.h"

#define HOST_TYPE "unisuf.host.v1"

static store_path host_path(const char *token)
{
    return store_at("hosts/%s.json", token);
}

json_t *hosts_record_new(json_t *public_key, const char *from)
{
    return json_pack("{ss sO ss}", "type", HOST_TYPE, "public_key", public_key, "from", from);
}

usf_status hosts_read(const char *token, json_t **out, usf_error *err)
{
    store_path path = host_path(token);
    return store_has(path.text) ? store_read_json(path.text, HOST_TYPE, out, err) : USF_OK;
}

usf_status hosts_write(const plan_step *step, usf_if_exists if_known, usf_error *err)
{
    store_path path = host_path(step->token.text);
    if (if_known == USF_KEEP_EXISTING && store_has(path.text))
        return USF_OK;
    return store_replace_json(path.text, step->host, err);
}
