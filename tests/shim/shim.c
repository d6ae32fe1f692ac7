/* The functions that the product and libp11 call. rules.h says what can be asked of them. */
#include "rules.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#define APPENDED_IV_SIZE 16
#define TOKEN_IV_SIZE 12
#define TOKEN_IV_MAX_INPUT 16000

static CK_FUNCTION_LIST *real;
static CK_SLOT_ID slot_offset;
static atomic_ulong open_sessions;
/* A session is used by one thread from C_EncryptInit to C_Encrypt. */
static _Thread_local CK_BYTE chosen_iv[APPENDED_IV_SIZE];

#define ADMIT(session)                                                                             \
    do {                                                                                           \
        rules_refresh();                                                                           \
        CK_RV verdict = rules_admit(__func__ + strlen("shim_"), session);                          \
        if (verdict != CKR_OK)                                                                     \
            return verdict;                                                                        \
    } while (0)

#define UNWRAP(...) __VA_ARGS__
#define FORWARD(name, parameters, arguments)                                                       \
    static CK_RV shim_##name(CK_SESSION_HANDLE session, UNWRAP parameters)                         \
    {                                                                                              \
        ADMIT(session);                                                                            \
        return real->name(session, UNWRAP arguments);                                              \
    }
#define FORWARD_SLOT(name, parameters, arguments)                                                  \
    static CK_RV shim_##name(CK_SLOT_ID slot, UNWRAP parameters)                                   \
    {                                                                                              \
        ADMIT(0);                                                                                  \
        return real->name(slot - slot_offset, UNWRAP arguments);                                   \
    }

/* clang-format off */
FORWARD_SLOT(C_GetSlotInfo, (CK_SLOT_INFO *info), (info))
FORWARD_SLOT(C_GetMechanismInfo, (CK_MECHANISM_TYPE type, CK_MECHANISM_INFO *info), (type, info))
FORWARD_SLOT(C_InitToken, (CK_BYTE *pin, CK_ULONG len, CK_BYTE *label), (pin, len, label))
FORWARD(C_InitPIN, (CK_BYTE *pin, CK_ULONG len), (pin, len))
FORWARD(C_SetPIN, (CK_BYTE *old, CK_ULONG m, CK_BYTE *new, CK_ULONG n), (old, m, new, n))
FORWARD(C_GetSessionInfo, (CK_SESSION_INFO *info), (info))
FORWARD(C_GenerateRandom, (CK_BYTE *out, CK_ULONG len), (out, len))
FORWARD(C_DestroyObject, (CK_OBJECT_HANDLE object), (object))
FORWARD(C_FindObjectsInit, (CK_ATTRIBUTE *template, CK_ULONG count), (template, count))
FORWARD(C_SignInit, (CK_MECHANISM *mechanism, CK_OBJECT_HANDLE key), (mechanism, key))
FORWARD(C_Sign, (CK_BYTE *in, CK_ULONG len, CK_BYTE *out, CK_ULONG *size), (in, len, out, size))
FORWARD(C_DecryptInit, (CK_MECHANISM *mechanism, CK_OBJECT_HANDLE key), (mechanism, key))
FORWARD(C_Decrypt, (CK_BYTE *in, CK_ULONG len, CK_BYTE *out, CK_ULONG *size), (in, len, out, size))
FORWARD(C_GenerateKey,
        (CK_MECHANISM *mechanism, CK_ATTRIBUTE *template, CK_ULONG count, CK_OBJECT_HANDLE *key),
        (mechanism, template, count, key))
FORWARD(C_DeriveKey,
        (CK_MECHANISM *mechanism, CK_OBJECT_HANDLE base, CK_ATTRIBUTE *template, CK_ULONG count,
         CK_OBJECT_HANDLE *key),
        (mechanism, base, template, count, key))
/* clang-format on */

/* SoftHSM numbers sessions and objects from one counter. */
static void use_up_handles(unsigned long count)
{
    CK_SLOT_ID slots[16];
    CK_ULONG slot_count = 16;
    CK_SESSION_HANDLE session;
    real->C_GetSlotList(CK_TRUE, slots, &slot_count);
    for (; count > 0; count--)
        if (real->C_OpenSession(slots[0], CKF_SERIAL_SESSION, NULL, NULL, &session) == CKR_OK)
            real->C_CloseSession(session);
}

static CK_RV shim_C_Initialize(void *arguments)
{
    ADMIT(0);
    CK_RV result = real->C_Initialize(arguments);
    if (result != CKR_OK)
        return result;
    unsigned long count = rules_note_initialisation();
    open_sessions = 0;
    slot_offset = rules_say("renumber", NULL) ? count : 0;
    use_up_handles(slot_offset % 7);
    return CKR_OK;
}

static CK_RV shim_C_Finalize(void *reserved)
{
    ADMIT(0);
    return real->C_Finalize(reserved);
}

static CK_RV shim_C_GetSlotList(CK_BBOOL present, CK_SLOT_ID *slots, CK_ULONG *count)
{
    ADMIT(0);
    CK_RV result = real->C_GetSlotList(present, slots, count);
    for (CK_ULONG i = 0; result == CKR_OK && slots && i < *count; i++)
        slots[i] += slot_offset;
    return result;
}

static CK_RV shim_C_GetTokenInfo(CK_SLOT_ID slot, CK_TOKEN_INFO *info)
{
    ADMIT(0);
    CK_RV result = real->C_GetTokenInfo(slot - slot_offset, info);
    unsigned long flags = 0;
    if (result == CKR_OK && rules_say("flags", &flags))
        info->flags |= flags;
    if (result == CKR_OK && rules_say("no-login", NULL))
        info->flags &= ~CKF_LOGIN_REQUIRED;
    return result;
}

static CK_RV shim_C_OpenSession(CK_SLOT_ID slot, CK_FLAGS flags, void *application,
                                CK_NOTIFY notify, CK_SESSION_HANDLE *session)
{
    ADMIT(0);
    unsigned long limit = 0;
    if (!(flags & CKF_RW_SESSION) && rules_say("read-write-only", NULL))
        return CKR_FUNCTION_FAILED;
    if (rules_say("sessions", &limit) && open_sessions >= limit)
        return CKR_SESSION_COUNT;
    CK_RV result = real->C_OpenSession(slot - slot_offset, flags, application, notify, session);
    open_sessions += result == CKR_OK;
    return result;
}

static CK_RV shim_C_CloseSession(CK_SESSION_HANDLE session)
{
    ADMIT(session);
    CK_RV result = real->C_CloseSession(session);
    open_sessions -= result == CKR_OK;
    return result;
}

static CK_RV shim_C_CloseAllSessions(CK_SLOT_ID slot)
{
    ADMIT(0);
    return real->C_CloseAllSessions(slot - slot_offset);
}

static CK_RV shim_C_Login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_BYTE *pin, CK_ULONG len)
{
    ADMIT(session);
    return rules_say("no-login", NULL) ? CKR_FUNCTION_NOT_SUPPORTED
                                       : real->C_Login(session, user, pin, len);
}

static CK_RV shim_C_FindObjects(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE *objects, CK_ULONG room,
                                CK_ULONG *count)
{
    ADMIT(session);
    *count = 0;
    return rules_say("hide", NULL) ? CKR_OK : real->C_FindObjects(session, objects, room, count);
}

static CK_RV shim_C_GetAttributeValue(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object,
                                      CK_ATTRIBUTE *template, CK_ULONG count)
{
    ADMIT(session);
    CK_RV result = real->C_GetAttributeValue(session, object, template, count);
    if (result == CKR_OK && template->type == CKA_EC_POINT && template->pValue &&
        rules_say("bare-points", NULL)) {
        template->ulValueLen -= 2;
        memmove(template->pValue, (CK_BYTE *)template->pValue + 2, template->ulValueLen);
    }
    return result;
}

static const CK_ATTRIBUTE *find(const CK_ATTRIBUTE *template, CK_ULONG count,
                                CK_ATTRIBUTE_TYPE type)
{
    for (CK_ULONG i = 0; i < count; i++)
        if (template[i].type == type)
            return &template[i];
    return NULL;
}

static bool refuses_public_key(const CK_ATTRIBUTE *template, CK_ULONG count)
{
    const CK_ATTRIBUTE *class = find(template, count, CKA_CLASS);
    const CK_ATTRIBUTE *private = find(template, count, CKA_PRIVATE);
    return rules_say("open-public-keys", NULL) &&
           (!class || *(CK_OBJECT_CLASS *)class->pValue == CKO_PUBLIC_KEY) &&
           (!private || *(CK_BBOOL *)private->pValue);
}

static CK_RV shim_C_CreateObject(CK_SESSION_HANDLE session, CK_ATTRIBUTE *template, CK_ULONG count,
                                 CK_OBJECT_HANDLE *object)
{
    ADMIT(session);
    return refuses_public_key(template, count)
               ? CKR_TEMPLATE_INCONSISTENT
               : real->C_CreateObject(session, template, count, object);
}

static CK_RV shim_C_GenerateKeyPair(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                                    CK_ATTRIBUTE *public, CK_ULONG public_count,
                                    CK_ATTRIBUTE *private, CK_ULONG private_count,
                                    CK_OBJECT_HANDLE *public_key, CK_OBJECT_HANDLE *private_key)
{
    ADMIT(session);
    if (refuses_public_key(public, public_count))
        return CKR_TEMPLATE_INCONSISTENT;
    return real->C_GenerateKeyPair(session, mechanism, public, public_count, private, private_count,
                                   public_key, private_key);
}

static CK_MECHANISM translate(CK_MECHANISM mechanism)
{
    unsigned long vendor = 0;
    CK_MECHANISM_TYPE type = mechanism.mechanism;
    if (!rules_say("wrap-mechanism", &vendor))
        return mechanism;
    if (type == CKM_AES_KEY_WRAP || type == CKM_AES_KEY_WRAP_PAD)
        mechanism.mechanism = CKM_VENDOR_DEFINED;
    else if (type == vendor || type == vendor + 1)
        mechanism.mechanism = type == vendor ? CKM_AES_KEY_WRAP : CKM_AES_KEY_WRAP_PAD;
    return mechanism;
}

static CK_RV shim_C_WrapKey(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                            CK_OBJECT_HANDLE wrapping_key, CK_OBJECT_HANDLE key, CK_BYTE *out,
                            CK_ULONG *size)
{
    ADMIT(session);
    CK_MECHANISM known = translate(*mechanism);
    return real->C_WrapKey(session, &known, wrapping_key, key, out, size);
}

static CK_RV shim_C_UnwrapKey(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                              CK_OBJECT_HANDLE unwrapping_key, CK_BYTE *wrapped, CK_ULONG len,
                              CK_ATTRIBUTE *template, CK_ULONG count, CK_OBJECT_HANDLE *key)
{
    ADMIT(session);
    CK_MECHANISM known = translate(*mechanism);
    if (known.mechanism != CKM_AES_KEY_WRAP_PAD && rules_say("unwrap-needs-length", NULL)) {
        /* SoftHSM refuses the attribute. We send it first, so it is easily left out. */
        CK_ULONG expected = known.mechanism == CKM_AES_KEY_WRAP ? len - 8 : 32;
        if (template->type != CKA_VALUE_LEN || *(CK_ULONG *)template->pValue != expected)
            return CKR_TEMPLATE_INCOMPLETE;
        template ++;
        count--;
    }
    return real->C_UnwrapKey(session, &known, unwrapping_key, wrapped, len, template, count, key);
}

static CK_RV shim_C_EncryptInit(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism,
                                CK_OBJECT_HANDLE key)
{
    static const CK_BYTE zeros[TOKEN_IV_SIZE];
    ADMIT(session);
    bool appends = rules_say("appended-iv", NULL);
    if (mechanism->mechanism != CKM_AES_GCM || (!appends && !rules_say("token-iv", NULL)))
        return real->C_EncryptInit(session, mechanism, key);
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

#define TAKE(name) (list->name = shim_##name)

static void take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_Initialize), TAKE(C_Finalize), TAKE(C_GetSlotList), TAKE(C_GetSlotInfo);
    TAKE(C_GetTokenInfo), TAKE(C_GetMechanismInfo), TAKE(C_InitToken), TAKE(C_InitPIN);
    TAKE(C_SetPIN), TAKE(C_OpenSession), TAKE(C_CloseSession), TAKE(C_CloseAllSessions);
    TAKE(C_GetSessionInfo), TAKE(C_Login), TAKE(C_GenerateRandom), TAKE(C_CreateObject);
    TAKE(C_DestroyObject), TAKE(C_GetAttributeValue), TAKE(C_FindObjectsInit), TAKE(C_FindObjects);
    TAKE(C_SignInit), TAKE(C_Sign), TAKE(C_EncryptInit), TAKE(C_Encrypt), TAKE(C_DecryptInit);
    TAKE(C_Decrypt), TAKE(C_GenerateKey), TAKE(C_GenerateKeyPair), TAKE(C_WrapKey);
    TAKE(C_UnwrapKey), TAKE(C_DeriveKey);
}

__attribute__((visibility("default"))) CK_RV C_GetFunctionList(CK_FUNCTION_LIST **out)
{
    static CK_FUNCTION_LIST list;
    if (!real) {
        void *library = dlopen(SOFTHSM_MODULE, RTLD_NOW | RTLD_LOCAL);
        void *symbol = library ? dlsym(library, "C_GetFunctionList") : NULL;
        if (!symbol || ((CK_C_GetFunctionList)symbol)(&real) != CKR_OK)
            return CKR_GENERAL_ERROR;
        list = *real;
        take_over(&list);
    }
    *out = &list;
    return CKR_OK;
}
