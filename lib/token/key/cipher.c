/* AES-GCM, always in one part, with each way that tokens have of choosing the IV. */
#include "token/key/ref.h"

#include <string.h>

#define USUAL_IV_SIZE 12
#define APPENDED_IV_SIZE 16

size_t usf_key_iv_size(const usf_key *key)
{
    bool appended = key->session->token->settings.gcm_iv == USF_IV_APPENDED;
    return appended ? APPENDED_IV_SIZE : USUAL_IV_SIZE;
}

static CK_GCM_PARAMS gcm_parameters(const uint8_t *iv, size_t iv_size, usf_view aad)
{
    return (CK_GCM_PARAMS){(CK_BYTE *)iv,       iv_size, 8 * iv_size,
                           (CK_BYTE *)aad.data, aad.len, 8UL * USF_GCM_TAG_SIZE};
}

/* `iv` has room for the IV, the ciphertext, the tag and an appended IV. */
static usf_status encrypt(usf_key *key, usf_view aad, usf_view plaintext, uint8_t *iv,
                          usf_error *err)
{
    static const uint8_t zeros[APPENDED_IV_SIZE];
    usf_token *token = key->session->token;
    size_t iv_size = usf_key_iv_size(key);
    size_t appended = token->settings.gcm_iv == USF_IV_APPENDED ? iv_size : 0;
    memset(iv, 0, iv_size);
    if (token->settings.gcm_iv == USF_IV_FROM_CALLER)
        USF_TRY(usf_random(iv, iv_size, err));
    CK_GCM_PARAMS gcm = gcm_parameters(appended ? NULL : iv, iv_size - appended, aad);
    CK_MECHANISM mechanism = {CKM_AES_GCM, &gcm, sizeof gcm};
    size_t expected = plaintext.len + USF_GCM_TAG_SIZE + appended;
    CK_ULONG len = expected;
    USF_TRY(usf_p11(key->session, err, C_EncryptInit, &mechanism, key->handle));
    USF_TRY(usf_p11(key->session, err, C_Encrypt, plaintext.len ? (CK_BYTE *)plaintext.data : iv,
                    plaintext.len, iv + iv_size, &len));
    memcpy(iv, iv + iv_size + expected - appended, appended);
    /* If the token was expected to choose the IV and did not, every segment would have the IV zero,
     * which breaks GCM. */
    if (len != expected || memcmp(iv, zeros, iv_size) == 0)
        return usf_fail(err, USF_INTERNAL, "token-refused",
                        "token %s does not treat the IV as its `gcm_iv` setting says", token->name);
    return USF_OK;
}

usf_status usf_key_encrypt(usf_key *key, usf_view aad, usf_view plaintext, usf_buf *out,
                           usf_error *err)
{
    size_t start = out->len;
    size_t size = usf_key_iv_size(key) + plaintext.len + USF_GCM_TAG_SIZE;
    size_t spare = key->session->token->settings.gcm_iv == USF_IV_APPENDED ? APPENDED_IV_SIZE : 0;
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(out, size + spare, &space, err));
    usf_status status = encrypt(key, aad, plaintext, space, err);
    usf_buf_truncate(out, status == USF_OK ? start + size : start);
    return status == USF_INTERNAL ? usf_hint(err, "if the token chooses the IV, set `gcm_iv`")
                                  : status;
}

usf_status usf_key_decrypt(usf_key *key, usf_view aad, size_t iv_size, usf_view sealed,
                           usf_buf *out, usf_error *err)
{
    if ((iv_size != USUAL_IV_SIZE && iv_size != APPENDED_IV_SIZE) ||
        sealed.len < iv_size + USF_GCM_TAG_SIZE)
        return usf_fail(err, USF_REJECTED, "decryption-failed", "the ciphertext is cut short");
    usf_session *session = key->session;
    CK_GCM_PARAMS gcm = gcm_parameters(sealed.data, iv_size, aad);
    CK_MECHANISM mechanism = {CKM_AES_GCM, &gcm, sizeof gcm};
    size_t start = out->len;
    /* Some tokens want room for the tag too. */
    CK_ULONG len = sealed.len - iv_size;
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(out, len, &space, err));
    usf_status status = usf_p11(session, err, C_DecryptInit, &mechanism, key->handle);
    if (status == USF_OK) {
        CK_RV result = usf_p11_raw(session, C_Decrypt, (CK_BYTE *)sealed.data + iv_size,
                                   sealed.len - iv_size, space, &len);
        status = usf_p11_check_input(session, "C_Decrypt", result, "decryption-failed", err);
    }
    usf_buf_truncate(out, status == USF_OK ? start + len : start);
    return usf_within(status, err, "cannot decrypt");
}
