#include "custody/mac_file.h"

#include "custody/share.h"
#include "support/store.h"

static usf_status authenticate(const usf_secret *secret, const char *type, const json_t *body,
                               usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_dump(body, &text, err));
    return secret_mac(secret, store_at("MAC of %s", type).text, usf_buf_view(&text), out, err);
}

usf_status mac_file_write(const usf_secret *secret, const char *type, json_t *body,
                          const char *path, usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_OWNED(json_t) *document = NULL;
    usf_digest mac;
    USF_TRY(usf_json_keep(&owned, body, err));
    USF_TRY(authenticate(secret, type, body, &mac, err));
    USF_TRY(usf_json_keep(
        &document,
        json_pack("{ss sO ss}", "type", type, "body", body, "mac", usf_digest_hex(&mac).text),
        err));
    return store_write_json(path, document, err);
}

usf_status mac_file_open(const usf_secret *secret, const json_t *document, json_t **body,
                         usf_error *err)
{
    usf_digest stated;
    USF_TRY(usf_json_digest(document, "mac", &stated, err));
    usf_digest actual = stated;
    *body = json_object_get(document, "body");
    if (secret && json_is_object(*body))
        USF_TRY(authenticate(secret, usf_json_peek(document, "type"), *body, &actual, err));
    if (!json_is_object(*body) || !usf_digest_equal(&stated, &actual))
        return usf_fail(err, USF_REJECTED, "file-altered", "it was altered: its MAC does not fit");
    return USF_OK;
}
