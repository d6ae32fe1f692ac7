/* Long-lived keys: finding the one that a URI names, checking it, and finding it again. */
#include "token/object/object.h"

static usf_status check_attributes(const usf_key *key, usf_key_purpose purpose, usf_error *err)
{
    bool sensitive = false;
    bool modifiable = false;
    unsigned uses = 0;
    USF_TRY(usf_object_flag(key, CKA_SENSITIVE, &sensitive, err));
    USF_TRY(usf_object_flag(key, CKA_MODIFIABLE, &modifiable, err));
    USF_TRY(usf_object_uses(key, &uses, err));
    unsigned wanted = usf_purpose_uses(purpose, key->type);
    USF_OWNED(usf_buf) faults = {0};
    USF_TRY(usf_buf_printf(&faults, err, "%s%s", sensitive ? "" : ", is not sensitive",
                           modifiable ? ", is modifiable" : ""));
    for (size_t i = 0; i < USF_USE_COUNT; i++) {
        unsigned bit = 1U << i;
        const char *verb = bit == USF_MAY_LEAVE ? "is" : uses & bit ? "may" : "may not";
        if ((uses ^ wanted) & bit)
            USF_TRY(usf_buf_printf(&faults, err, ", %s %s", verb, usf_uses[i].name));
    }
    if (faults.len == 0)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "unsafe-key", "it does not fit its purpose: it%s",
                  usf_buf_text(&faults) + 1);
    return usf_hint(err, "make the key with unisuf-ceremony, which states every attribute");
}

usf_status usf_key_prove_signing(usf_key *key, EVP_PKEY *public_key, usf_error *err)
{
    usf_digest challenge;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(usf_random(challenge.bytes, sizeof challenge.bytes, err));
    USF_TRY(usf_key_sign(key, &challenge, &signature, err));
    return usf_signature_verify(public_key, &challenge, usf_buf_view(&signature), err);
}

usf_status usf_key_prove_pair(usf_key *key, EVP_PKEY *public_key, usf_error *err)
{
    if ((key->type == CKK_EC) != (EVP_PKEY_get_base_id(public_key) == EVP_PKEY_EC))
        return usf_fail(err, USF_REJECTED, "key-mismatch", "it is another type of key");
    if (key->type == CKK_RSA) {
        USF_OWNED(EVP_PKEY) *own = NULL;
        USF_TRY(usf_public_read(key, &own, err));
        return EVP_PKEY_eq(own, public_key) == 1
                   ? USF_OK
                   : usf_fail(err, USF_REJECTED, "key-mismatch", "it has another modulus");
    }
    bool signs = false;
    bool derives = false;
    USF_TRY(usf_object_flag(key, CKA_SIGN, &signs, err));
    USF_TRY(usf_object_flag(key, CKA_DERIVE, &derives, err));
    if (!signs)
        return derives ? usf_suite_prove_pair(key, public_key, err)
                       : usf_fail(err, USF_REJECTED, "key-mismatch", "it has no use");
    return usf_key_prove_signing(key, public_key, err);
}

static usf_status search(usf_session *session, const usf_key_ref *ref, usf_handles *out,
                         usf_error *err)
{
    CK_OBJECT_CLASS class = usf_purpose_class(ref->purpose);
    const CK_ATTRIBUTE *type = p11_kit_uri_get_attribute(ref->uri, CKA_CLASS);
    const CK_ATTRIBUTE *label = p11_kit_uri_get_attribute(ref->uri, CKA_LABEL);
    const CK_ATTRIBUTE *id = p11_kit_uri_get_attribute(ref->uri, CKA_ID);
    CK_SLOT_ID slot = p11_kit_uri_get_slot_id(ref->uri);
    if ((type && *(const CK_OBJECT_CLASS *)type->pValue != class) ||
        (slot != (CK_SLOT_ID)-1 && slot != session->token->slot) ||
        !p11_kit_uri_match_token_info(ref->uri, &session->token->info))
        return USF_OK;
    usf_template template = {0};
    usf_template_number(&template, CKA_CLASS, class);
    if (label)
        usf_template_bytes(&template, CKA_LABEL, (usf_view){label->pValue, label->ulValueLen});
    /* Once found, it is known by its id too: a new key under the old label is another key. */
    if (ref->id.len)
        usf_template_bytes(&template, CKA_ID, usf_buf_view(&ref->id));
    else if (id)
        usf_template_bytes(&template, CKA_ID, (usf_view){id->pValue, id->ulValueLen});
    return usf_object_search(session, &template, out, err);
}

static usf_status choose(usf_session *session, const usf_key_ref *ref, usf_key *out, usf_error *err)
{
    USF_OWNED(usf_handles) candidates = {0};
    USF_TRY(search(session, ref, &candidates, err));
    bool secret = usf_purpose_class(ref->purpose) == CKO_SECRET_KEY;
    if (candidates.count == 0)
        return usf_fail(err, USF_NOT_FOUND, "key-not-found", "token %s has no such %s key",
                        session->token->name, secret ? "secret" : "private");
    size_t fitting = 0;
    for (size_t i = 0; i < candidates.count; i++) {
        usf_key key = {session, candidates.items[i]};
        USF_TRY(usf_object_number(&key, CKA_KEY_TYPE, &key.type, err));
        if (secret ? key.type != CKK_AES : key.type != CKK_EC && key.type != CKK_RSA)
            return usf_fail(err, USF_REJECTED, "unsafe-key", "it is not an AES, EC or RSA key");
        usf_status status =
            ref->public_key ? usf_key_prove_pair(&key, ref->public_key, err) : USF_OK;
        if (status == USF_REJECTED)
            continue;
        USF_TRY(status);
        *out = key;
        fitting++;
    }
    if (fitting == 0)
        return usf_fail(err, USF_REJECTED, "key-mismatch", "it is not the key in the certificate");
    if (fitting > 1) {
        usf_error_set(err, USF_REJECTED, "ambiguous-key", "ambiguous key: %zu keys match", fitting);
        return usf_hint(err, "add id= to the URI");
    }
    return check_attributes(out, ref->purpose, err);
}

static usf_status find_first(usf_key_ref *ref, usf_error *err)
{
    usf_token *token = ref->token;
    /* Alone, because SoftHSM fails a search that meets an object which is being made. */
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    usf_key key = {0};
    USF_TRY(choose(session, ref, &key, err));
    USF_TRY(usf_object_bytes(&key, CKA_LABEL, &ref->label, err));
    USF_TRY(usf_object_bytes(&key, CKA_ID, &ref->id, err));
    ref->handle = key.handle;
    ref->type = key.type;
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->refs_mutex);
    ref->next = token->refs;
    token->refs = ref;
    return USF_OK;
}

static usf_status find_or_reload(usf_key_ref *ref, usf_error *err)
{
    usf_status status = find_first(ref, err);
    if (status != USF_NOT_FOUND || ref->token->module->libp11)
        return status;
    /* Some modules see a key that another process made only after a reload. */
    USF_TRY(usf_token_reload(ref->token, err));
    return find_first(ref, err);
}

usf_status usf_token_find(usf_token *token, const char *uri, usf_key_purpose purpose,
                          EVP_PKEY *public_key, usf_key_ref **out, usf_error *err)
{
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_TRY(usf_new(&ref, 1, err));
    ref->token = token;
    ref->purpose = purpose;
    if (public_key && EVP_PKEY_up_ref(public_key))
        ref->public_key = public_key;
    USF_TRY(usf_uri_parse(uri, P11_KIT_URI_FOR_ANY, &ref->uri, err));
    USF_TRY(usf_strdup(uri, &ref->name, err));
    USF_TRY(usf_within(find_or_reload(ref, err), err, "key %s", uri));
    *out = USF_TAKE(ref);
    return USF_OK;
}

/* A key that is gone does not keep the others from working, or a new one from being found. */
void usf_token_find_again(usf_session *session)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&session->token->refs_mutex);
    for (usf_key_ref *ref = session->token->refs; ref; ref = ref->next) {
        usf_key key = {0};
        usf_error ignored;
        bool found = !session->lost && choose(session, ref, &key, &ignored) == USF_OK;
        ref->handle = found ? key.handle : CK_INVALID_HANDLE;
    }
}

static usf_status check_present(const usf_key_ref *ref, usf_error *err)
{
    if (ref->handle == CK_INVALID_HANDLE)
        return usf_fail(err, USF_UNAVAILABLE, "key-not-found",
                        "key %s is no longer in token %s as it was", ref->name, ref->token->name);
    return USF_OK;
}

usf_status usf_token_check_keys(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->refs_mutex);
    for (const usf_key_ref *ref = token->refs; ref; ref = ref->next)
        if (!ref->superseded)
            USF_TRY(check_present(ref, err));
    return USF_OK;
}

void usf_key_ref_supersede(usf_key_ref *ref)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&ref->token->refs_mutex);
    ref->superseded = true;
}

/* For programs that never call usf_token_maintain. A session is out, so no recovery runs. */
static bool is_due_for_a_search(const usf_key_ref *ref)
{
    const int64_t pause_ms = 1000;
    usf_token *token = ref->token;
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->refs_mutex);
    return !ref->superseded && !token->module->libp11 &&
           usf_clock_ms() >= token->retry_at_ms + pause_ms;
}

usf_status usf_key_use(usf_session *session, usf_key_ref *ref, usf_key **out, usf_error *err)
{
    if (session->token != ref->token)
        return usf_fail(err, USF_INTERNAL, "internal", "key %s is another token's", ref->name);
    if (ref->handle == CK_INVALID_HANDLE)
        session->lost |= is_due_for_a_search(ref);
    USF_TRY(check_present(ref, err));
    USF_TRY(usf_key_new(session, ref->type, false, out, err));
    (*out)->handle = ref->handle;
    return USF_OK;
}

const char *usf_key_ref_label(const usf_key_ref *ref)
{
    return usf_buf_text(&ref->label);
}

usf_token *usf_key_ref_token(const usf_key_ref *ref)
{
    return ref->token;
}

void usf_key_ref_free(usf_key_ref *ref)
{
    if (!ref)
        return;
    USF_OWNED(usf_lock) *held = usf_lock_take(&ref->token->refs_mutex);
    usf_key_ref **link = &ref->token->refs;
    while (*link && *link != ref)
        link = &(*link)->next;
    if (*link)
        *link = ref->next;
    P11KitUri_cleanup(&ref->uri);
    EVP_PKEY_free(ref->public_key);
    usf_buf_cleanup(&ref->label);
    usf_buf_cleanup(&ref->id);
    free(ref->name);
    free(ref);
}
