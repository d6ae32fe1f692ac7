/* Creating, reading, changing and destroying objects, and which session made each. */
#include "templates.h"

#include <pthread.h>
#include <stdlib.h>

typedef struct {
    CK_OBJECT_HANDLE object;
    CK_SESSION_HANDLE maker;
} session_object;

/* Recorded whatever the rules are, since a rule may come into force while they exist. */
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static session_object made[65536];
static size_t made_count;

CK_ULONG objects_number(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object, CK_ATTRIBUTE_TYPE type)
{
    CK_ULONG number = 0;
    CK_ATTRIBUTE item = {type, &number, sizeof number};
    return real->C_GetAttributeValue(session, object, &item, 1) == CKR_OK
               ? number
               : CK_UNAVAILABLE_INFORMATION;
}

bool objects_flag(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object, CK_ATTRIBUTE_TYPE type)
{
    CK_BBOOL flag = CK_FALSE;
    CK_ATTRIBUTE item = {type, &flag, sizeof flag};
    return real->C_GetAttributeValue(session, object, &item, 1) == CKR_OK && flag;
}

void objects_note_made(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    if (objects_flag(session, object, CKA_TOKEN)) {
        searches_add_to_view(session, object);
        return;
    }
    pthread_mutex_lock(&mutex);
    if (made_count == COUNT(made))
        abort();
    made[made_count++] = (session_object){object, session};
    pthread_mutex_unlock(&mutex);
}

/* Forgets this object, and all that this session made. Either may be CK_INVALID_HANDLE. */
static void forget(CK_OBJECT_HANDLE object, CK_SESSION_HANDLE maker)
{
    pthread_mutex_lock(&mutex);
    for (size_t i = made_count; i-- > 0;)
        if (made[i].object == object || made[i].maker == maker)
            made[i] = made[--made_count];
    pthread_mutex_unlock(&mutex);
}

void objects_forget_session(CK_SESSION_HANDLE session)
{
    forget(CK_INVALID_HANDLE, session);
}

CK_RV objects_admit_key(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE key)
{
    if (!rules_say("session-keys-stay", NULL))
        return CKR_OK;
    bool is_foreign = false;
    pthread_mutex_lock(&mutex);
    for (size_t i = 0; !is_foreign && i < made_count; i++)
        is_foreign = made[i].object == key && made[i].maker != session;
    pthread_mutex_unlock(&mutex);
    return is_foreign ? CKR_KEY_HANDLE_INVALID : CKR_OK;
}

static CK_RV shim_C_CreateObject(CK_SESSION_HANDLE session, CK_ATTRIBUTE *items, CK_ULONG count,
                                 CK_OBJECT_HANDLE *object)
{
    ADMIT(session);
    key_template template = {
        .origin = BY_CREATING, .class = CKO_PUBLIC_KEY, .type = CK_UNAVAILABLE_INFORMATION};
    TRY(templates_load(&template, items, count));
    TRY(real->C_CreateObject(session, template.items, template.count, object));
    objects_note_made(session, *object);
    return CKR_OK;
}

static key_template changes_to(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    return (key_template){.origin = BY_CHANGING,
                          .class = objects_number(session, object, CKA_CLASS),
                          .type = objects_number(session, object, CKA_KEY_TYPE)};
}

static CK_RV shim_C_CopyObject(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object,
                               CK_ATTRIBUTE *items, CK_ULONG count, CK_OBJECT_HANDLE *copy)
{
    ADMIT(session);
    TRY(objects_admit_key(session, object));
    key_template template = changes_to(session, object);
    TRY(templates_load(&template, items, count));
    TRY(real->C_CopyObject(session, object, template.items, template.count, copy));
    objects_note_made(session, *copy);
    return CKR_OK;
}

static CK_RV shim_C_SetAttributeValue(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object,
                                      CK_ATTRIBUTE *items, CK_ULONG count)
{
    ADMIT(session);
    key_template template = changes_to(session, object);
    TRY(templates_load(&template, items, count));
    TRY(real->C_SetAttributeValue(session, object, template.items, template.count));
    searches_add_to_view(session, object);
    return CKR_OK;
}

static CK_RV shim_C_DestroyObject(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    ADMIT(session);
    TRY(real->C_DestroyObject(session, object));
    forget(object, CK_INVALID_HANDLE);
    return CKR_OK;
}

static void strip_der(CK_ATTRIBUTE *point)
{
    CK_BYTE *bytes = point->pValue;
    if (point->ulValueLen < 3)
        return;
    CK_ULONG header_len = bytes[1] == 0x81 ? 3 : 2;
    point->ulValueLen -= header_len;
    memmove(bytes, bytes + header_len, point->ulValueLen);
}

static bool is_ec_private_key(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object)
{
    return objects_number(session, object, CKA_CLASS) == CKO_PRIVATE_KEY &&
           objects_number(session, object, CKA_KEY_TYPE) == CKK_EC;
}

static CK_RV shim_C_GetAttributeValue(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object,
                                      CK_ATTRIBUTE *items, CK_ULONG count)
{
    ADMIT(session);
    CK_RV result = real->C_GetAttributeValue(session, object, items, count);
    /* These three concern one attribute, and the others have still been read. */
    if (result != CKR_OK && result != CKR_ATTRIBUTE_SENSITIVE &&
        result != CKR_ATTRIBUTE_TYPE_INVALID && result != CKR_BUFFER_TOO_SMALL)
        return result;
    for (CK_ULONG i = 0; i < count; i++) {
        if (!items[i].pValue || items[i].ulValueLen == CK_UNAVAILABLE_INFORMATION)
            continue;
        if (items[i].type == CKA_EC_POINT && rules_say("bare-points", NULL))
            strip_der(&items[i]);
        if (items[i].type == CKA_DERIVE && rules_say("ec-reports-derive", NULL) &&
            is_ec_private_key(session, object))
            *(CK_BBOOL *)items[i].pValue = CK_TRUE;
    }
    return result;
}

void objects_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_CreateObject), TAKE(C_CopyObject), TAKE(C_SetAttributeValue), TAKE(C_DestroyObject);
    TAKE(C_GetAttributeValue);
}
