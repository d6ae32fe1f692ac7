/* Loads and initialises the real module, and describes its slots and tokens. */
#include "shim.h"

#include <dlfcn.h>
#include <stdlib.h>

CK_FUNCTION_LIST *real;
CK_SLOT_ID slot_offset;

/* SoftHSM numbers sessions and objects from one counter. */
static void use_up_handles(unsigned long count)
{
    CK_SLOT_ID slots[16];
    CK_ULONG slot_count = COUNT(slots);
    CK_SESSION_HANDLE session;
    real->C_GetSlotList(CK_TRUE, slots, &slot_count);
    for (; count > 0; count--)
        if (real->C_OpenSession(slots[0], CKF_SERIAL_SESSION, NULL, NULL, &session) == CKR_OK)
            real->C_CloseSession(session);
}

static CK_RV shim_C_Initialize(void *arguments)
{
    ADMIT(0);
    TRY(real->C_Initialize(arguments));
    unsigned long count = rules_note_initialisation();
    sessions_forget_all();
    searches_forget_view();
    slot_offset = rules_say("renumber", NULL) ? count : 0;
    use_up_handles(slot_offset % 7);
    return CKR_OK;
}

static CK_RV shim_C_Finalize(void *reserved)
{
    ADMIT(0);
    TRY(real->C_Finalize(reserved));
    sessions_forget_all();
    return CKR_OK;
}

static CK_RV shim_C_GetInfo(CK_INFO *info)
{
    ADMIT(0);
    return real->C_GetInfo(info);
}

static CK_RV shim_C_GetSlotList(CK_BBOOL present, CK_SLOT_ID *slots, CK_ULONG *count)
{
    ADMIT(0);
    TRY(real->C_GetSlotList(present, slots, count));
    for (CK_ULONG i = 0; slots && i < *count; i++)
        slots[i] += slot_offset;
    return CKR_OK;
}

static CK_RV shim_C_GetSlotInfo(CK_SLOT_ID slot, CK_SLOT_INFO *info)
{
    ADMIT(0);
    return real->C_GetSlotInfo(slot - slot_offset, info);
}

static CK_RV shim_C_GetTokenInfo(CK_SLOT_ID slot, CK_TOKEN_INFO *info)
{
    ADMIT(0);
    TRY(real->C_GetTokenInfo(slot - slot_offset, info));
    unsigned long flags = 0;
    if (rules_say("flags", &flags))
        info->flags |= flags;
    pins_describe(info);
    return CKR_OK;
}

static void take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_Initialize), TAKE(C_Finalize), TAKE(C_GetInfo), TAKE(C_GetSlotList);
    TAKE(C_GetSlotInfo), TAKE(C_GetTokenInfo);
    keys_take_over(list);
    mechanisms_take_over(list);
    objects_take_over(list);
    operations_take_over(list);
    pins_take_over(list);
    searches_take_over(list);
    sessions_take_over(list);
}

__attribute__((visibility("default"))) CK_RV C_GetFunctionList(CK_FUNCTION_LIST **out)
{
    static CK_FUNCTION_LIST list;
    if (!real) {
        const char *other = getenv("UNISUF_SHIM_MODULE");
        void *library = dlopen(other && *other ? other : SOFTHSM_MODULE, RTLD_NOW | RTLD_LOCAL);
        void *symbol = library ? dlsym(library, "C_GetFunctionList") : NULL;
        if (!symbol || ((CK_C_GetFunctionList)symbol)(&real) != CKR_OK)
            return CKR_GENERAL_ERROR;
        list = *real;
        take_over(&list);
    }
    *out = &list;
    return CKR_OK;
}
