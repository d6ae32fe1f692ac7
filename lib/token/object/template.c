/* Every attribute of every key is stated, since a token's defaults tend to allow everything. */
#include "token/object/object.h"

#include <assert.h>

enum {
    PUBLIC = 1 << CKO_PUBLIC_KEY,
    PRIVATE = 1 << CKO_PRIVATE_KEY,
    SECRET = 1 << CKO_SECRET_KEY,
};

const usf_use usf_uses[USF_USE_COUNT] = {
    {CKA_SIGN, "sign", PRIVATE | SECRET},
    {CKA_VERIFY, "verify", PUBLIC | SECRET},
    {CKA_ENCRYPT, "encrypt", PUBLIC | SECRET},
    {CKA_DECRYPT, "decrypt", PRIVATE | SECRET},
    {CKA_WRAP, "wrap", PUBLIC | SECRET},
    {CKA_UNWRAP, "unwrap", PRIVATE | SECRET},
    {CKA_DERIVE, "derive", PUBLIC | PRIVATE | SECRET},
    {CKA_SIGN_RECOVER, "sign-recover", PRIVATE},
    {CKA_EXTRACTABLE, "extractable", PRIVATE | SECRET},
};

static unsigned purpose_uses(usf_key_purpose purpose, CK_KEY_TYPE type)
{
    static const unsigned uses[] = {
        [USF_KEY_FOR_SIGNING] = USF_MAY_SIGN,
        [USF_KEY_FOR_RECEIVING] = USF_MAY_UNWRAP,
        [USF_KEY_FOR_STORAGE] = USF_MAY_WRAP | USF_MAY_UNWRAP,
        [USF_KEY_FOR_MAC] = USF_MAY_SIGN,
        [USF_KEY_FOR_CONTENT] = USF_MAY_ENCRYPT | USF_MAY_LEAVE,
        [USF_KEY_FOR_MASTER] = USF_MAY_WRAP | USF_MAY_LEAVE,
        [USF_KEY_FOR_TRANSIT] = USF_MAY_LEAVE,
        [USF_KEY_FOR_ENCRYPTING] = USF_MAY_ENCRYPT,
        [USF_KEY_FOR_DECRYPTING] = USF_MAY_DECRYPT,
        [USF_KEY_FOR_UNWRAPPING] = USF_MAY_UNWRAP,
    };
    return purpose == USF_KEY_FOR_RECEIVING && type == CKK_EC ? USF_MAY_DERIVE : uses[purpose];
}

CK_OBJECT_CLASS usf_purpose_class(usf_key_purpose purpose)
{
    return purpose == USF_KEY_FOR_SIGNING || purpose == USF_KEY_FOR_RECEIVING ? CKO_PRIVATE_KEY
                                                                              : CKO_SECRET_KEY;
}

usf_shape usf_shape_for(usf_key_purpose purpose, CK_KEY_TYPE type)
{
    return (usf_shape){type == CKK_AES ? CKO_SECRET_KEY : CKO_PRIVATE_KEY, type,
                       purpose_uses(purpose, type)};
}

usf_shape usf_shape_public(usf_shape shape)
{
    shape.class = CKO_PUBLIC_KEY;
    shape.uses = shape.uses & USF_MAY_SIGN ? USF_MAY_VERIFY : 0;
    return shape;
}

void usf_template_bytes(usf_template *template, CK_ATTRIBUTE_TYPE type, usf_view bytes)
{
    assert(template->count < USF_COUNT(template->items));
    template->items[template->count++] = (CK_ATTRIBUTE){type, (void *)bytes.data, bytes.len};
}

void usf_template_number(usf_template *template, CK_ATTRIBUTE_TYPE type, CK_ULONG number)
{
    CK_ULONG *place = &template->numbers[template->count];
    usf_template_bytes(template, type, (usf_view){(const uint8_t *)place, sizeof *place});
    *place = number;
}

void usf_template_flag(usf_template *template, CK_ATTRIBUTE_TYPE type, bool flag)
{
    static const CK_BBOOL values[] = {CK_FALSE, CK_TRUE};
    usf_template_bytes(template, type, (usf_view){&values[flag], 1});
}

/* The uses that are left out of a template, because this token refuses to be told of them. That is
 * safe, since each private or secret key is read back after it is made. */
static unsigned unstated_uses(const usf_token *token, usf_shape shape)
{
    const unsigned ciphers = USF_MAY_ENCRYPT | USF_MAY_DECRYPT | USF_MAY_WRAP | USF_MAY_UNWRAP;
    /* tpm2-pkcs11 takes a public key's CKA_VERIFY and CKA_ENCRYPT for the private key's CKA_DECRYPT
     * and CKA_SIGN, and refuses a pair that seems to contradict itself. */
    if (shape.class == CKO_PUBLIC_KEY && usf_token_is_tpm(token))
        return USF_MAY_VERIFY | USF_MAY_ENCRYPT;
    if (!token->settings.lean_templates)
        return 0;
    unsigned foreign = USF_MAY_SIGN_RECOVER | (shape.type == CKK_EC ? ciphers : 0);
    if (shape.type == CKK_RSA || shape.class == CKO_PUBLIC_KEY)
        foreign |= USF_MAY_DERIVE;
    return foreign & ~shape.uses;
}

void usf_template_finish(usf_template *template, const usf_session *session, usf_shape shape)
{
    const usf_token *token = session->token;
    bool secret = shape.class != CKO_PUBLIC_KEY;
    usf_template_number(template, CKA_CLASS, shape.class);
    usf_template_number(template, CKA_KEY_TYPE, shape.type);
    usf_template_flag(template, CKA_TOKEN, shape.label);
    usf_template_flag(template, CKA_PRIVATE,
                      token->logged_in && (secret || token->settings.private_public_keys));
    if (secret && !(shape.derived && token->settings.lean_templates))
        usf_template_flag(template, CKA_SENSITIVE, true);
    if (shape.label) {
        usf_template_bytes(template, CKA_LABEL, usf_view_text(shape.label));
        usf_template_bytes(template, CKA_ID, shape.id);
    }
    unsigned unstated = unstated_uses(token, shape);
    for (size_t i = 0; i < USF_USE_COUNT; i++)
        if ((usf_uses[i].classes & (1U << shape.class)) && !(unstated & (1U << i)))
            usf_template_flag(template, usf_uses[i].attribute, shape.uses & (1U << i));
    /* Last, because SoftHSM refuses whatever follows it. */
    usf_template_flag(template, CKA_MODIFIABLE, false);
}
