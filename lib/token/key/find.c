/* Long-lived keys: finding the one that a URI names, checking it, and finding it again. */
#include "token/key/ref.h"

static usf_status check_attributes(const usf_key *key, usf_key_purpose purpose, usf_buf *weakness,
                                   usf_error *err)
{
    usf_protection found;
    USF_OWNED(usf_buf) faults = {0};
    USF_TRY(usf_protection_read(key, &found, err));
    USF_TRY(usf_protection_faults(key, found, usf_shape_for(purpose, key->type), &faults, err));
    if (faults.len == 0)
        return weakness ? usf_protection_weaknesses(key->session->token, found, weakness, err)
                        : USF_OK;
    usf_error_set(err, USF_REJECTED, "unsafe-key", "it does not fit its purpose: it%s",
                  usf_buf_text(&faults) + 1);
    return usf_hint(err, "make the key with unisuf-ceremony, which states every attribute");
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

/* Picks the one key that fits the reference, and checks its attributes. `weakness` may be NULL. */
static usf_status choose(usf_session *session, const usf_key_ref *ref, usf_key *out,
                         usf_buf *weakness, usf_error *err)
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
    return check_attributes(out, ref->purpose, weakness, err);
}

/* Renews each reference's handle after a recovery. A key that is gone only gets an invalid handle,
 * so that the other keys go on working. */
static void find_again(usf_session *session)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&session->token->refs_mutex);
    for (usf_key_ref *ref = session->token->refs; ref; ref = ref->next) {
        usf_key key = {0};
        usf_error ignored;
        bool found = !session->lost && choose(session, ref, &key, NULL, &ignored) == USF_OK;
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

static usf_status check_found(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->refs_mutex);
    for (const usf_key_ref *ref = token->refs; ref; ref = ref->next)
        if (!ref->superseded)
            USF_TRY(check_present(ref, err));
    return USF_OK;
}

/* Rebuilds the token's list of weak keys; call it with `refs_mutex` held. A status report reads
 * that list and not the references, since a recovery holds `refs_mutex` during calls that may
 * hang. */
static void list_weak_keys(usf_token *token)
{
    USF_OWNED(json_t) *list = json_object();
    for (const usf_key_ref *ref = token->refs; ref; ref = ref->next)
        if (ref->weakness.len && !ref->superseded)
            json_object_set_new_nocheck(
                list, usf_buf_text(&ref->label),
                json_pack("{so ss ss+}", "label", usf_json_safe_text(usf_buf_text(&ref->label)),
                          "purpose", usf_purpose_name(ref->purpose), "reason", "it",
                          usf_buf_text(&ref->weakness) + 1));
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    json_decref(token->weak_keys);
    token->weak_keys = USF_TAKE(list);
}

json_t *usf_token_weak_keys(usf_token *token)
{
    json_t *list = json_array();
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->module->mutex);
    const char *label = NULL;
    json_t *entry = NULL;
    json_object_foreach (token->weak_keys, label, entry)
        json_array_append_new(list, json_deep_copy(entry));
    return list;
}

static usf_status find_first(usf_key_ref *ref, usf_error *err)
{
    static const usf_key_hooks hooks = {find_again, check_found};
    usf_token *token = ref->token;
    usf_buf_truncate(&ref->weakness, 0);
    usf_buf_truncate(&ref->label, 0);
    /* Alone, because SoftHSM fails a search that meets an object which is being made. */
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    usf_key key = {0};
    USF_TRY(choose(session, ref, &key, &ref->weakness, err));
    USF_TRY(usf_object_bytes(&key, CKA_LABEL, &ref->label, err));
    USF_TRY(usf_object_bytes(&key, CKA_ID, &ref->id, err));
    ref->handle = key.handle;
    ref->type = key.type;
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->refs_mutex);
    ref->next = token->refs;
    token->refs = ref;
    token->key_hooks = &hooks;
    list_weak_keys(token);
    return USF_OK;
}

/* Some modules see a key that another process made only after a reload. And a token that has a PIN
 * without demanding it hides its private keys until it gets it. */
static usf_status reload_to_see_more(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    bool insists = !token->logged_in && !token->pin && !token->pin_file &&
                   (token->info.flags & CKF_USER_PIN_INITIALIZED);
    usf_session_cleanup(&session);
    if (!insists)
        return usf_token_reload(token, err);
    token->insists_on_login = true;
    usf_status status = usf_token_reload(token, err);
    token->insists_on_login = status == USF_OK;
    return status;
}

static usf_status find_or_reload(usf_key_ref *ref, usf_error *err)
{
    usf_status status = find_first(ref, err);
    /* The next loan recovers a token that was lost. */
    if (status == USF_UNAVAILABLE && usf_error_is(err, "token-unavailable"))
        status = find_first(ref, err);
    if (status != USF_NOT_FOUND)
        return status;
    USF_TRY(reload_to_see_more(ref->token, err));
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

usf_status usf_token_find_label(usf_token *token, const char *label, usf_key_purpose purpose,
                                EVP_PKEY *public_key, usf_key_ref **out, usf_error *err)
{
    USF_OWNED(char) *uri = NULL;
    USF_TRY(usf_format(&uri, err, "pkcs11:object=%s", label));
    return usf_token_find(token, uri, purpose, public_key, out, err);
}

void usf_key_ref_supersede(usf_key_ref *ref)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&ref->token->refs_mutex);
    ref->superseded = true;
    list_weak_keys(ref->token);
}

/* Whether a missing key should be looked for again, by treating the token as lost. This happens
 * once a second at most, and serves programs that never call usf_token_maintain. `retry_at_ms` is
 * safe to read, since no recovery runs while a session is out. */
static bool is_due_for_a_search(const usf_key_ref *ref)
{
    const int64_t pause_ms = 1000;
    usf_token *token = ref->token;
    USF_OWNED(usf_lock) *held = usf_lock_take(&token->refs_mutex);
    return !ref->superseded && usf_clock_ms() >= token->retry_at_ms + pause_ms;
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

void usf_held_key_cleanup(usf_held_key *held)
{
    usf_key_cleanup(&held->key);
    usf_session_cleanup(&held->session);
}

usf_status usf_key_hold(usf_key_ref *ref, usf_held_key *out, usf_error *err)
{
    USF_TRY(usf_token_borrow(ref->token, &out->session, err));
    return usf_key_use(out->session, ref, &out->key, err);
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
    if (ref->weakness.len)
        list_weak_keys(ref->token);
    EVP_PKEY_free(ref->libp11_key);
    usf_buf_cleanup(&ref->weakness);
    P11KitUri_cleanup(&ref->uri);
    EVP_PKEY_free(ref->public_key);
    usf_buf_cleanup(&ref->label);
    usf_buf_cleanup(&ref->id);
    free(ref->name);
    free(ref);
}
