/* Takes over a private key that another tool made, by copying it with narrower uses. */
#include "token/provisioning/labels.h"

static usf_status find_original(usf_session *session, const char *label, usf_key *out,
                                usf_error *err)
{
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_object_search_label(session, CKO_PRIVATE_KEY, label, &keys, err));
    if (keys.count != 1)
        return usf_fail(err, keys.count ? USF_REJECTED : USF_NOT_FOUND,
                        keys.count ? "ambiguous-key" : "key-not-found",
                        "token %s has %zu private keys \"%s\"", session->token->name, keys.count,
                        label);
    *out = (usf_key){session, keys.items[0]};
    return usf_object_number(out, CKA_KEY_TYPE, &out->type, err);
}

/* SoftHSM refuses to be told that a key is sensitive, or not extractable, if it is so already. */
static usf_status change_flag(usf_template *template, const usf_key *key, CK_ATTRIBUTE_TYPE type,
                              bool wanted, usf_error *err)
{
    bool present = false;
    USF_TRY(usf_object_flag(key, type, &present, err));
    if (present != wanted)
        usf_template_flag(template, type, wanted);
    return USF_OK;
}

usf_status usf_token_adopt(usf_token *token, const char *original, const char *label,
                           usf_key_purpose purpose, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    usf_key key = {0};
    USF_TRY(find_original(session, original, &key, err));
    USF_TRY(usf_label_claim(session, label, err));
    usf_id id;
    USF_TRY(usf_id_random(&id, err));

    usf_template template = {0};
    usf_template_bytes(&template, CKA_LABEL, usf_view_text(label));
    usf_template_bytes(&template, CKA_ID, usf_view_array(id.bytes));
    USF_TRY(change_flag(&template, &key, CKA_SENSITIVE, true, err));
    if (token->logged_in)
        USF_TRY(change_flag(&template, &key, CKA_PRIVATE, true, err));
    usf_shape shape = usf_shape_for(purpose, key.type);
    shape.label = label;
    for (size_t i = 0; i < USF_USE_COUNT; i++)
        USF_TRY(change_flag(&template, &key, usf_uses[i].attribute, shape.uses & (1U << i), err));
    usf_template_flag(&template, CKA_MODIFIABLE, false);
    return usf_within(usf_object_copy(&key, template.items, template.count, shape, err), err,
                      "cannot copy key \"%s\"", original);
}
