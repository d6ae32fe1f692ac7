/* A template is only a request, and some tokens ignore parts of it. So this file reads a key's
 * attributes back, and compares them with the shape that was asked for. */
#include "token/object/object.h"

/* No CK_BBOOL that a token gives has this value. */
#define UNREAD 0xee

enum {
    SENSITIVE = USF_USE_COUNT,
    PRIVATE,
    MODIFIABLE,
    STORED,
    FLAG_COUNT,
};

/* Leaves UNREAD in the place of each attribute that the key lacks. */
static usf_status read_flags(const usf_key *key, CK_ATTRIBUTE *items, CK_ULONG count,
                             usf_error *err)
{
    CK_RV result = usf_p11_raw(key->session, C_GetAttributeValue, key->handle, items, count);
    if (result != CKR_ATTRIBUTE_TYPE_INVALID)
        return usf_p11_check(key->session, "C_GetAttributeValue", result, err);
    /* A module should go on past an attribute that it lacks, but not all do. */
    for (CK_ATTRIBUTE *item = items; item < items + count; item++) {
        if (item->ulValueLen != sizeof(CK_BBOOL) || *(CK_BBOOL *)item->pValue != UNREAD)
            continue;
        result = usf_p11_raw(key->session, C_GetAttributeValue, key->handle, item, 1);
        if (result != CKR_ATTRIBUTE_TYPE_INVALID)
            USF_TRY(usf_p11_check(key->session, "C_GetAttributeValue", result, err));
    }
    return USF_OK;
}

usf_status usf_protection_read(const usf_key *key, usf_protection *out, usf_error *err)
{
    static const CK_ATTRIBUTE_TYPE others[] = {CKA_SENSITIVE, CKA_PRIVATE, CKA_MODIFIABLE,
                                               CKA_TOKEN};
    CK_OBJECT_CLASS class = key->type == CKK_AES ? CKO_SECRET_KEY : CKO_PRIVATE_KEY;
    CK_BBOOL flags[FLAG_COUNT];
    CK_ATTRIBUTE items[FLAG_COUNT];
    CK_ULONG count = 0;
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        flags[i] = UNREAD;
        if (i >= USF_USE_COUNT)
            items[count++] = (CK_ATTRIBUTE){others[i - USF_USE_COUNT], &flags[i], 1};
        else if (usf_uses[i].classes & (1U << class))
            items[count++] = (CK_ATTRIBUTE){usf_uses[i].attribute, &flags[i], 1};
    }
    USF_TRY(read_flags(key, items, count, err));
    unsigned set = 0;
    unsigned known = 0;
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        known |= (unsigned)(flags[i] != UNREAD) << i;
        set |= (unsigned)(flags[i] != UNREAD && flags[i] != CK_FALSE) << i;
    }
    *out = (usf_protection){.uses = set & ((1U << USF_USE_COUNT) - 1),
                            .sensitive = set >> SENSITIVE & 1,
                            .private = set >> PRIVATE & 1,
                            .modifiable = set >> MODIFIABLE & 1,
                            .stored = set >> STORED & 1,
                            .says_extractable = known & USF_MAY_LEAVE};
    return USF_OK;
}

/* Some tokens report CKA_DERIVE on every EC key, although they derive with none. This tries a
 * derivation to find out. Only a refusal of the key or of the mechanism counts, since a refusal of
 * our arguments proves nothing. */
static usf_status refuses_to_derive(const usf_key *key, bool *out, usf_error *err)
{
    usf_key_type curve;
    usf_point point;
    USF_TRY(usf_curve_of_object(key, &curve, err));
    USF_OWNED(EVP_PKEY) *peer =
        EVP_PKEY_Q_keygen(NULL, NULL, "EC", curve == USF_KEY_P256 ? "P-256" : "P-384");
    USF_TRY(peer ? usf_point_of_key(peer, &point, err) : usf_fail_memory(err));
    CK_ECDH1_DERIVE_PARAMS ecdh = {CKD_NULL, 0, NULL, point.len, point.bytes};
    CK_MECHANISM mechanism = {CKM_ECDH1_DERIVE, &ecdh, sizeof ecdh};
    usf_template template = {0};
    usf_template_number(&template, CKA_VALUE_LEN, 32);
    usf_template_finish(&template, key->session,
                        (usf_shape){CKO_SECRET_KEY, CKK_AES, .derived = true});
    USF_OWNED(usf_key) *derived = NULL;
    USF_TRY(usf_key_new(key->session, CKK_AES, true, &derived, err));
    CK_RV result = usf_p11_raw(key->session, C_DeriveKey, &mechanism, key->handle, template.items,
                               template.count, &derived->handle);
    derived->temporary = result == CKR_OK;
    *out = result == CKR_FUNCTION_NOT_SUPPORTED || result == CKR_MECHANISM_INVALID ||
           result == CKR_KEY_FUNCTION_NOT_PERMITTED;
    return USF_OK;
}

usf_status usf_protection_faults(const usf_key *key, usf_protection found, usf_shape shape,
                                 usf_buf *out, usf_error *err)
{
    bool derives_in_name_only = false;
    if (key->type == CKK_EC && (found.uses & ~shape.uses & USF_MAY_DERIVE))
        USF_TRY(refuses_to_derive(key, &derives_in_name_only, err));
    if (derives_in_name_only)
        found.uses &= ~(unsigned)USF_MAY_DERIVE;
    USF_TRY(usf_buf_printf(out, err, "%s%s", found.sensitive ? "" : ", is not sensitive",
                           found.modifiable ? ", is modifiable" : ""));
    for (size_t i = 0; i < USF_USE_COUNT; i++) {
        unsigned bit = 1U << i;
        if ((found.uses ^ shape.uses) & bit)
            USF_TRY(usf_buf_printf(out, err, ", %s%s %s", bit == USF_MAY_LEAVE ? "is" : "may",
                                   found.uses & bit ? "" : " not", usf_uses[i].name));
    }
    return USF_OK;
}

usf_status usf_protection_weaknesses(const usf_token *token, usf_protection found, usf_buf *out,
                                     usf_error *err)
{
    /* A key that is not private is weak only if the token has a login. It has one if we are logged
     * in, or if it has a user PIN that we were not given. */
    bool has_login = token->logged_in || (found.stored && !token->pin && !token->pin_file &&
                                          (token->info.flags & CKF_USER_PIN_INITIALIZED));
    return usf_buf_printf(
        out, err, "%s%s",
        has_login && !found.private ? ", is not private, so it can be used without the PIN" : "",
        found.says_extractable ? "" : ", does not say whether it is extractable");
}

bool usf_protection_exposes(usf_protection found, usf_shape shape)
{
    return !found.sensitive || (found.uses & ~shape.uses & USF_MAY_LEAVE);
}

static usf_status compare(const usf_key *key, usf_shape shape, const char *function, usf_error *err)
{
    const usf_token *token = key->session->token;
    usf_protection found;
    USF_OWNED(usf_buf) faults = {0};
    USF_TRY(usf_protection_read(key, &found, err));
    /* NSS gives an unwrapped private key every use of its type. That is tolerated for a session
     * object, which we only prove, wrap again, or copy into a key with the right uses. */
    if (usf_token_is_nss(token) && shape.class == CKO_PRIVATE_KEY && !shape.label)
        shape.uses |= found.uses & ~(unsigned)USF_MAY_LEAVE;
    USF_TRY(usf_protection_faults(key, found, shape, &faults, err));
    if (token->logged_in || !found.says_extractable)
        USF_TRY(usf_protection_weaknesses(token, found, &faults, err));
    if (found.stored != (shape.label != NULL))
        USF_TRY(usf_buf_printf(&faults, err, ", is %s", found.stored ? "stored" : "not stored"));
    if (faults.len == 0)
        return USF_OK;
    usf_error_set(err, USF_INTERNAL,
                  usf_protection_exposes(found, shape) ? "key-exposed" : "token-refused",
                  "token %s: %s ignored its template: the key%s", token->name, function,
                  usf_buf_text(&faults) + 1);
    if (token->settings.lean_templates)
        usf_error_hint(err, "try without `lean_templates`, which relies on the token's defaults");
    return usf_failure(err);
}

usf_status usf_protection_confirm(usf_key *key, usf_shape shape, const char *function,
                                  usf_error *err)
{
    if (compare(key, shape, function, err) == USF_OK)
        return USF_OK;
    CK_RV result = usf_p11_raw(key->session, C_DestroyObject, key->handle);
    key->handle = CK_INVALID_HANDLE;
    if (result == CKR_OK)
        return usf_failure(err);
    /* Closing the session at least takes a session object with it. */
    key->session->must_close = true;
    usf_error_prefix(err, "a key that failed its check could not be destroyed (%s)",
                     usf_result_name(result).text);
    return usf_failure(err);
}
