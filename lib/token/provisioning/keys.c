/* Making, proving and destroying long-lived keys by their labels. */
#include "token/provisioning/labels.h"

static usf_status destroy_all(usf_session *session, CK_OBJECT_CLASS class, const char *label,
                              usf_error *err)
{
    USF_OWNED(usf_handles) objects = {0};
    USF_TRY(usf_object_search_label(session, class, label, &objects, err));
    for (size_t i = 0; i < objects.count; i++)
        USF_TRY(usf_p11(session, err, C_DestroyObject, objects.items[i]));
    return USF_OK;
}

usf_status usf_label_claim(usf_session *session, const char *label, usf_error *err)
{
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_object_search_keys(session, label, &keys, err));
    if (keys.count)
        return usf_fail(err, USF_CONFLICT, "key-exists", "token %s already has a key \"%s\"",
                        session->token->name, label);
    return destroy_all(session, CKO_PUBLIC_KEY, label, err);
}

usf_status usf_token_generate(usf_token *token, const char *label, usf_key_purpose purpose,
                              usf_algorithm algorithm, EVP_PKEY **public_key, usf_error *err)
{
    usf_id id;
    USF_TRY(usf_id_random(&id, err));
    CK_KEY_TYPE type = usf_algorithm_type(algorithm);
    usf_shape shape = usf_shape_for(purpose, type);
    shape.label = label;
    shape.id = usf_view_array(id.bytes);
    if (purpose > USF_KEY_FOR_MAC || shape.class != usf_purpose_class(purpose))
        return usf_fail(err, USF_MALFORMED, "unsupported-key",
                        "key \"%s\": %s does not fit its purpose", label,
                        usf_algorithm_name(algorithm));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_TRY(usf_label_claim(session, label, err));
    USF_OWNED(usf_key) *key = NULL;
    if (type == CKK_AES)
        return usf_object_generate_secret(session, shape, 256, &key, err);
    USF_OWNED(usf_key) *public_half = NULL;
    USF_TRY(usf_object_generate_pair(session, shape, algorithm, &key, &public_half, err));
    return public_key ? usf_public_read(public_half, public_key, err) : USF_OK;
}

usf_status usf_token_has_key(usf_token *token, const char *label, bool *out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_object_search_keys(session, label, &keys, err));
    *out = keys.count > 0;
    return USF_OK;
}

usf_status usf_token_public_key(usf_token *token, const char *label, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_OWNED(usf_handles) keys = {0};
    USF_TRY(usf_object_search_label(session, CKO_PUBLIC_KEY, label, &keys, err));
    if (keys.count != 1)
        return usf_fail(err, keys.count ? USF_REJECTED : USF_NOT_FOUND,
                        keys.count ? "ambiguous-key" : "key-not-found",
                        "token %s has %zu public keys \"%s\"", token->name, keys.count, label);
    usf_key key = {session, keys.items[0]};
    USF_TRY(usf_object_number(&key, CKA_KEY_TYPE, &key.type, err));
    return usf_public_read(&key, out, err);
}

usf_status usf_token_prove_key(usf_token *token, const char *label, usf_key_purpose purpose,
                               EVP_PKEY *public_key, usf_view witness, usf_error *err)
{
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_TRY(usf_token_find_label(token, label, purpose, public_key, &ref, err));
    if (public_key)
        return USF_OK;
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(ref, &held, err));
    if (usf_key_prove_witness(held.key, purpose, witness, err) == USF_OK)
        return USF_OK;
    return err->status == USF_REJECTED
               ? usf_fail(err, USF_REJECTED, "key-mismatch",
                          "key \"%s\" does not fit its witness: %s", label, err->message)
               : usf_failure(err);
}

usf_status usf_label_clear(usf_session *session, const char *label, usf_error *err)
{
    USF_TRY(destroy_all(session, CKO_PRIVATE_KEY, label, err));
    USF_TRY(destroy_all(session, CKO_SECRET_KEY, label, err));
    return destroy_all(session, CKO_PUBLIC_KEY, label, err);
}

usf_status usf_token_destroy_key(usf_token *token, const char *label, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    return usf_label_clear(session, label, err);
}
