/* Searches, and the view of the token to which `stale-view` confines them. The view knows an object
 * by a fingerprint of its attributes, because SoftHSM gives it a new handle after each logout. */
#include "shim.h"

#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
/* The fingerprints of objects, and a mark for each loading that has been done. */
static uint64_t view[65536];
static size_t view_count;

static uint64_t mix(uint64_t hash, const void *data, size_t len)
{
    for (size_t i = 0; i < len; i++)
        hash = (hash ^ ((const uint8_t *)data)[i]) * FNV_PRIME;
    return hash;
}

static uint64_t fingerprint(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    static const CK_ATTRIBUTE_TYPE types[] = {
        CKA_CLASS, CKA_KEY_TYPE, CKA_LABEL, CKA_ID, CKA_MODULUS, CKA_EC_POINT, CKA_CHECK_VALUE,
    };
    CK_SESSION_INFO info = {0};
    real->C_GetSessionInfo(session, &info);
    uint64_t hash = mix(FNV_BASIS, &info.slotID, sizeof info.slotID);
    for (size_t i = 0; i < COUNT(types); i++) {
        CK_BYTE value[1024];
        CK_ATTRIBUTE item = {types[i], value, sizeof value};
        if (real->C_GetAttributeValue(session, object, &item, 1) != CKR_OK)
            item.ulValueLen = 0;
        hash = mix(mix(hash, &item.ulValueLen, sizeof item.ulValueLen), value, item.ulValueLen);
    }
    return hash;
}

static bool has(uint64_t entry)
{
    for (size_t i = 0; i < view_count; i++)
        if (view[i] == entry)
            return true;
    return false;
}

static void add(uint64_t entry)
{
    if (view_count == COUNT(view))
        abort();
    if (!has(entry))
        view[view_count++] = entry;
}

/* It uses a session of its own, since the caller's may be in the middle of an operation. */
static void add_stored_objects(CK_SLOT_ID real_slot)
{
    CK_SESSION_HANDLE session;
    if (real->C_OpenSession(real_slot, CKF_SERIAL_SESSION | CKF_RW_SESSION, NULL, NULL, &session) !=
        CKR_OK)
        return;
    CK_BBOOL yes = CK_TRUE;
    CK_OBJECT_HANDLE object;
    CK_ULONG found = 0;
    real->C_FindObjectsInit(session, &(CK_ATTRIBUTE){CKA_TOKEN, &yes, sizeof yes}, 1);
    while (real->C_FindObjects(session, &object, 1, &found) == CKR_OK && found)
        add(fingerprint(session, object));
    real->C_CloseSession(session);
}

void searches_load_view(CK_SESSION_HANDLE session)
{
    CK_SESSION_INFO info;
    if (!rules_say("stale-view", NULL) || real->C_GetSessionInfo(session, &info) != CKR_OK)
        return;
    bool is_user = info.state == CKS_RO_USER_FUNCTIONS || info.state == CKS_RW_USER_FUNCTIONS;
    uint64_t mark = mix(mix(FNV_BASIS, &info.slotID, sizeof info.slotID), &is_user, sizeof is_user);
    pthread_mutex_lock(&mutex);
    if (!has(mark)) {
        add(mark);
        add_stored_objects(info.slotID);
    }
    pthread_mutex_unlock(&mutex);
}

void searches_add_to_view(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    if (!rules_say("stale-view", NULL))
        return;
    pthread_mutex_lock(&mutex);
    add(fingerprint(session, object));
    pthread_mutex_unlock(&mutex);
}

void searches_forget_view(void)
{
    pthread_mutex_lock(&mutex);
    view_count = 0;
    pthread_mutex_unlock(&mutex);
}

static bool is_visible(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    if (!objects_flag(session, object, CKA_TOKEN))
        return true;
    pthread_mutex_lock(&mutex);
    bool is_in_view = has(fingerprint(session, object));
    pthread_mutex_unlock(&mutex);
    return is_in_view;
}

static CK_RV shim_C_FindObjectsInit(CK_SESSION_HANDLE session, CK_ATTRIBUTE *items, CK_ULONG count)
{
    ADMIT(session);
    searches_load_view(session);
    return real->C_FindObjectsInit(session, items, count);
}

static CK_RV shim_C_FindObjects(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE *objects, CK_ULONG room,
                                CK_ULONG *count)
{
    ADMIT(session);
    *count = 0;
    if (rules_say("hide", NULL))
        return CKR_OK;
    if (!rules_say("stale-view", NULL))
        return real->C_FindObjects(session, objects, room, count);
    for (CK_ULONG found = 1; found && *count < room;) {
        TRY(real->C_FindObjects(session, &objects[*count], 1, &found));
        *count += found && is_visible(session, objects[*count]);
    }
    return CKR_OK;
}

static CK_RV shim_C_FindObjectsFinal(CK_SESSION_HANDLE session)
{
    ADMIT(session);
    return real->C_FindObjectsFinal(session);
}

void searches_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_FindObjectsInit), TAKE(C_FindObjects), TAKE(C_FindObjectsFinal);
}
