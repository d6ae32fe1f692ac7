/* Generating, deriving, wrapping and unwrapping keys. */
#include "templates.h"

#include <stdlib.h>

static CK_RV shim_C_GenerateKey(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                                CK_ATTRIBUTE *items, CK_ULONG count, CK_OBJECT_HANDLE *key)
{
    ADMIT(session);
    CK_MECHANISM known;
    TRY(mechanisms_translate(mechanism, &known));
    key_template template = {.origin = BY_GENERATING, .class = CKO_SECRET_KEY, .type = CKK_AES};
    TRY(templates_load(&template, items, count));
    TRY(real->C_GenerateKey(session, &known, template.items, template.count, key));
    objects_note_made(session, *key);
    return CKR_OK;
}

static CK_KEY_TYPE type_of_pair(CK_MECHANISM_TYPE mechanism)
{
    if (mechanism == CKM_RSA_PKCS_KEY_PAIR_GEN)
        return CKK_RSA;
    return mechanism == CKM_EC_KEY_PAIR_GEN ? CKK_EC : CK_UNAVAILABLE_INFORMATION;
}

static CK_RV shim_C_GenerateKeyPair(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                                    CK_ATTRIBUTE *public_items, CK_ULONG public_count,
                                    CK_ATTRIBUTE *private_items, CK_ULONG private_count,
                                    CK_OBJECT_HANDLE *public_key, CK_OBJECT_HANDLE *private_key)
{
    ADMIT(session);
    CK_MECHANISM known;
    TRY(mechanisms_translate(mechanism, &known));
    CK_KEY_TYPE type = type_of_pair(known.mechanism);
    key_template public = {.origin = BY_GENERATING, .class = CKO_PUBLIC_KEY, .type = type};
    key_template private = {.origin = BY_GENERATING, .class = CKO_PRIVATE_KEY, .type = type};
    TRY(templates_load(&public, public_items, public_count));
    TRY(templates_load(&private, private_items, private_count));
    TRY(real->C_GenerateKeyPair(session, &known, public.items, public.count, private.items,
                                private.count, public_key, private_key));
    objects_note_made(session, *public_key);
    objects_note_made(session, *private_key);
    return CKR_OK;
}

/* The mechanism may then point to `copy`. */
static CK_RV translate_kdf(CK_MECHANISM *mechanism, CK_ECDH1_DERIVE_PARAMS *copy)
{
    unsigned long vendor = 0;
    if (mechanism->mechanism != CKM_ECDH1_DERIVE || !rules_say("ecdh-kdf", &vendor))
        return CKR_OK;
    if (!mechanism->pParameter || mechanism->ulParameterLen != sizeof *copy)
        return CKR_MECHANISM_PARAM_INVALID;
    memcpy(copy, mechanism->pParameter, sizeof *copy);
    if (copy->kdf == CKD_SHA256_KDF)
        return CKR_MECHANISM_PARAM_INVALID;
    if (copy->kdf == vendor)
        copy->kdf = CKD_SHA256_KDF;
    mechanism->pParameter = copy;
    return CKR_OK;
}

static CK_RV shim_C_DeriveKey(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                              CK_OBJECT_HANDLE base, CK_ATTRIBUTE *items, CK_ULONG count,
                              CK_OBJECT_HANDLE *key)
{
    ADMIT(session);
    CK_MECHANISM known;
    CK_ECDH1_DERIVE_PARAMS parameters;
    TRY(mechanisms_translate(mechanism, &known));
    TRY(translate_kdf(&known, &parameters));
    TRY(objects_admit_key(session, base));
    key_template template = {.origin = BY_DERIVING, .class = CKO_SECRET_KEY, .type = CKK_AES};
    TRY(templates_load(&template, items, count));
    TRY(real->C_DeriveKey(session, &known, base, template.items, template.count, key));
    objects_note_made(session, *key);
    return CKR_OK;
}

static CK_RV shim_C_WrapKey(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                            CK_OBJECT_HANDLE wrapping_key, CK_OBJECT_HANDLE key, CK_BYTE *out,
                            CK_ULONG *size)
{
    ADMIT(session);
    CK_MECHANISM known;
    TRY(mechanisms_translate(mechanism, &known));
    TRY(objects_admit_key(session, wrapping_key));
    TRY(objects_admit_key(session, key));
    if (rules_say("no-private-wrap", NULL) &&
        objects_number(session, key, CKA_CLASS) == CKO_PRIVATE_KEY)
        return CKR_KEY_NOT_WRAPPABLE;
    return real->C_WrapKey(session, &known, wrapping_key, key, out, size);
}

static CK_RV take_length(key_template *template, CK_MECHANISM_TYPE mechanism, CK_ULONG wrapped_len)
{
    if (mechanism == CKM_AES_KEY_WRAP_PAD || !rules_say("unwrap-needs-length", NULL))
        return CKR_OK;
    CK_ULONG expected = mechanism == CKM_AES_KEY_WRAP ? wrapped_len - 8 : 32;
    if (templates_number(template, CKA_VALUE_LEN) != expected)
        return CKR_TEMPLATE_INCOMPLETE;
    /* SoftHSM refuses the attribute. */
    templates_remove(template, CKA_VALUE_LEN);
    return CKR_OK;
}

static CK_RV shim_C_UnwrapKey(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                              CK_OBJECT_HANDLE unwrapping_key, CK_BYTE *wrapped, CK_ULONG len,
                              CK_ATTRIBUTE *items, CK_ULONG count, CK_OBJECT_HANDLE *key)
{
    ADMIT(session);
    if (rules_say("unwrap-needs-override", NULL) && !getenv("CKNFAST_OVERRIDE_SECURITY_ASSURANCES"))
        return CKR_FUNCTION_FAILED;
    CK_MECHANISM known;
    TRY(mechanisms_translate(mechanism, &known));
    TRY(objects_admit_key(session, unwrapping_key));
    key_template template = {.origin = BY_UNWRAPPING, .class = CKO_SECRET_KEY, .type = CKK_AES};
    TRY(templates_load(&template, items, count));
    TRY(take_length(&template, known.mechanism, len));
    TRY(real->C_UnwrapKey(session, &known, unwrapping_key, wrapped, len, template.items,
                          template.count, key));
    objects_note_made(session, *key);
    return CKR_OK;
}

void keys_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_GenerateKey), TAKE(C_GenerateKeyPair), TAKE(C_DeriveKey), TAKE(C_WrapKey);
    TAKE(C_UnwrapKey);
}
