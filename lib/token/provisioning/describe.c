/* What a token says about itself and its keys, for transcripts and reports. */
#include "token/object/object.h"

#include "base/encoding.h"

#include <stdio.h>
#include <string.h>

static json_t *padded_text(usf_view field)
{
    char text[sizeof((CK_TOKEN_INFO){0}.label) + 1] = {0};
    while (field.len && field.data[field.len - 1] == ' ')
        field.len--;
    memcpy(text, field.data, field.len);
    return usf_json_safe_text(text);
}

usf_status usf_token_describe(usf_token *token, json_t **out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    const CK_TOKEN_INFO *info = &token->info;
    char firmware[16];
    snprintf(firmware, sizeof firmware, "%u.%u", info->firmwareVersion.major,
             info->firmwareVersion.minor);
    return usf_json_keep(out,
                         json_pack("{so so so so ss ss}", "label",
                                   padded_text(usf_view_array(info->label)), "manufacturer",
                                   padded_text(usf_view_array(info->manufacturerID)), "model",
                                   padded_text(usf_view_array(info->model)), "serial",
                                   padded_text(usf_view_array(info->serialNumber)), "firmware",
                                   firmware, "login", token->logged_in ? "user" : "none"),
                         err);
}

static usf_status describe_names(usf_key *key, json_t *out, usf_error *err)
{
    USF_OWNED(usf_buf) label = {0};
    USF_OWNED(usf_buf) id = {0};
    USF_OWNED(char) *id_hex = NULL;
    USF_TRY(usf_object_number(key, CKA_KEY_TYPE, &key->type, err));
    USF_TRY(usf_object_bytes(key, CKA_LABEL, &label, err));
    USF_TRY(usf_object_bytes(key, CKA_ID, &id, err));
    USF_TRY(usf_new(&id_hex, 2 * id.len + 1, err));
    usf_hex_encode(usf_buf_view(&id), id_hex);
    const char *type = key->type == CKK_AES   ? "aes"
                       : key->type == CKK_EC  ? "ec"
                       : key->type == CKK_RSA ? "rsa"
                                              : "other";
    USF_TRY(usf_json_set(out, "label", usf_json_safe_text(usf_buf_text(&label)), err));
    USF_TRY(usf_json_set(out, "id", json_string(id_hex), err));
    return usf_json_set(out, "type", json_string(type), err);
}

static usf_status describe_key(usf_key *key, json_t *out, usf_error *err)
{
    usf_protection found;
    bool local = false;
    bool never_extractable = false;
    USF_TRY(describe_names(key, out, err));
    USF_TRY(usf_protection_read(key, &found, err));
    USF_TRY(usf_object_flag(key, CKA_LOCAL, &local, err));
    USF_TRY(usf_object_flag(key, CKA_NEVER_EXTRACTABLE, &never_extractable, err));
    if (json_object_update_new(out, json_pack("{sb sb sb sb sb sb}", "sensitive", found.sensitive,
                                              "extractable", (found.uses & USF_MAY_LEAVE) != 0,
                                              "modifiable", found.modifiable, "made_here", local,
                                              "private", found.private, "never_extractable",
                                              never_extractable)) != 0)
        return usf_fail_memory(err);
    USF_TRY(usf_json_set(out, "uses", json_array(), err));
    for (size_t i = 0; i < USF_USE_COUNT; i++)
        if (found.uses & (1U << i) & ~(unsigned)USF_MAY_LEAVE)
            USF_TRY(
                usf_json_push(json_object_get(out, "uses"), json_string(usf_uses[i].name), err));
    return USF_OK;
}

usf_status usf_token_describe_keys(usf_token *token, const char *label, json_t **out,
                                   usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_object_search_keys(session, label, &keys, err));
    USF_OWNED(json_t) *list = NULL;
    USF_TRY(usf_json_keep(&list, json_array(), err));
    for (size_t i = 0; i < keys.count; i++) {
        USF_TRY(usf_json_push(list, json_object(), err));
        USF_TRY(describe_key(&(usf_key){session, keys.items[i]}, json_array_get(list, i), err));
    }
    *out = USF_TAKE(list);
    return USF_OK;
}
