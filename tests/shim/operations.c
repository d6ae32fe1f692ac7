/* Signing, verifying, digesting, encrypting and decrypting. */
#include "shim.h"

#include <sys/random.h>

#define APPENDED_IV_SIZE 16
#define TOKEN_IV_SIZE 12
#define TOKEN_IV_MAX_INPUT 16000

/* A session is used by one thread from the start of an operation to its end. */
static _Thread_local CK_BYTE chosen_iv[APPENDED_IV_SIZE];
static _Thread_local bool is_gcm;

static CK_RV admit_start(CK_SESSION_HANDLE session, const CK_MECHANISM *mechanism,
                         CK_OBJECT_HANDLE key, CK_MECHANISM *known)
{
    TRY(mechanisms_translate(mechanism, known));
    is_gcm = known->mechanism == CKM_AES_GCM;
    return objects_admit_key(session, key);
}

#define FORWARD_START(name)                                                                        \
    static CK_RV shim_##name(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,                   \
                             CK_OBJECT_HANDLE key)                                                 \
    {                                                                                              \
        ADMIT(session);                                                                            \
        CK_MECHANISM known;                                                                        \
        TRY(admit_start(session, mechanism, key, &known));                                         \
        return real->name(session, &known, key);                                                   \
    }

#define FORWARD_CIPHER_PART(name)                                                                  \
    static CK_RV shim_##name(CK_SESSION_HANDLE session, CK_BYTE *in, CK_ULONG len, CK_BYTE *out,   \
                             CK_ULONG *size)                                                       \
    {                                                                                              \
        ADMIT(session);                                                                            \
        if (is_gcm && rules_say("single-part-gcm", NULL))                                          \
            return CKR_FUNCTION_NOT_SUPPORTED;                                                     \
        return real->name(session, in, len, out, size);                                            \
    }

/* clang-format off */
FORWARD_START(C_SignInit)
FORWARD_START(C_SignRecoverInit)
FORWARD_START(C_VerifyInit)
FORWARD_START(C_VerifyRecoverInit)
FORWARD_START(C_DecryptInit)
FORWARD_CIPHER_PART(C_EncryptUpdate)
FORWARD_CIPHER_PART(C_DecryptUpdate)
FORWARD(C_Sign, (CK_BYTE *in, CK_ULONG len, CK_BYTE *out, CK_ULONG *size), (in, len, out, size))
FORWARD(C_SignUpdate, (CK_BYTE *in, CK_ULONG len), (in, len))
FORWARD(C_SignFinal, (CK_BYTE *out, CK_ULONG *size), (out, size))
FORWARD(C_Verify, (CK_BYTE *in, CK_ULONG m, CK_BYTE *signature, CK_ULONG n), (in, m, signature, n))
FORWARD(C_VerifyUpdate, (CK_BYTE *in, CK_ULONG len), (in, len))
FORWARD(C_VerifyFinal, (CK_BYTE *signature, CK_ULONG len), (signature, len))
FORWARD(C_Digest, (CK_BYTE *in, CK_ULONG len, CK_BYTE *out, CK_ULONG *size), (in, len, out, size))
FORWARD(C_DigestUpdate, (CK_BYTE *in, CK_ULONG len), (in, len))
FORWARD(C_DigestFinal, (CK_BYTE *out, CK_ULONG *size), (out, size))
FORWARD(C_EncryptFinal, (CK_BYTE *out, CK_ULONG *size), (out, size))
FORWARD(C_Decrypt, (CK_BYTE *in, CK_ULONG len, CK_BYTE *out, CK_ULONG *size), (in, len, out, size))
FORWARD(C_DecryptFinal, (CK_BYTE *out, CK_ULONG *size), (out, size))
FORWARD(C_GenerateRandom, (CK_BYTE *out, CK_ULONG len), (out, len))
/* clang-format on */

static CK_RV shim_C_DigestInit(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism)
{
    ADMIT(session);
    CK_MECHANISM known;
    TRY(mechanisms_translate(mechanism, &known));
    return real->C_DigestInit(session, &known);
}

static CK_RV shim_C_EncryptInit(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                                CK_OBJECT_HANDLE key)
{
    static const CK_BYTE zeros[TOKEN_IV_SIZE];
    ADMIT(session);
    CK_MECHANISM known;
    TRY(admit_start(session, mechanism, key, &known));
    bool appends = rules_say("appended-iv", NULL);
    if (!is_gcm || (!appends && !rules_say("token-iv", NULL)))
        return real->C_EncryptInit(session, &known, key);
    CK_GCM_PARAMS gcm = *(CK_GCM_PARAMS *)mechanism->pParameter;
    if (gcm.ulIvBits != 8 * gcm.ulIvLen || gcm.ulIvLen != (appends ? 0 : TOKEN_IV_SIZE) ||
        (!appends && memcmp(gcm.pIv, zeros, sizeof zeros) != 0))
        return CKR_MECHANISM_PARAM_INVALID;
    if (appends)
        gcm = (CK_GCM_PARAMS){chosen_iv, sizeof chosen_iv, 8 * sizeof chosen_iv,
                              gcm.pAAD,  gcm.ulAADLen,     gcm.ulTagBits};
    if (getrandom(gcm.pIv, gcm.ulIvLen, 0) < 0)
        return CKR_DEVICE_ERROR;
    return real->C_EncryptInit(session, &(CK_MECHANISM){CKM_AES_GCM, &gcm, sizeof gcm}, key);
}

static CK_RV shim_C_Encrypt(CK_SESSION_HANDLE session, CK_BYTE *in, CK_ULONG len, CK_BYTE *out,
                            CK_ULONG *size)
{
    ADMIT(session);
    if (len > TOKEN_IV_MAX_INPUT && rules_say("token-iv", NULL))
        return CKR_DATA_LEN_RANGE;
    CK_ULONG room = *size;
    CK_RV result = real->C_Encrypt(session, in, len, out, size);
    if (result != CKR_OK || !rules_say("appended-iv", NULL))
        return result;
    if (room < *size + sizeof chosen_iv)
        return CKR_BUFFER_TOO_SMALL;
    memcpy(out + *size, chosen_iv, sizeof chosen_iv);
    *size += sizeof chosen_iv;
    return CKR_OK;
}

void operations_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_SignInit), TAKE(C_Sign), TAKE(C_SignUpdate), TAKE(C_SignFinal), TAKE(C_SignRecoverInit);
    TAKE(C_VerifyInit), TAKE(C_Verify), TAKE(C_VerifyUpdate), TAKE(C_VerifyFinal);
    TAKE(C_VerifyRecoverInit), TAKE(C_GenerateRandom);
    TAKE(C_DigestInit), TAKE(C_Digest), TAKE(C_DigestUpdate), TAKE(C_DigestFinal);
    TAKE(C_EncryptInit), TAKE(C_Encrypt), TAKE(C_EncryptUpdate), TAKE(C_EncryptFinal);
    TAKE(C_DecryptInit), TAKE(C_Decrypt), TAKE(C_DecryptUpdate), TAKE(C_DecryptFinal);
}
