/* What the parts of the shim share. rules.h says what can be asked of it. Any thread may call any
 * of this. Calls that the shim itself makes to the real module pass no rule, and are not logged. */
#pragma once

#include "rules.h"

#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

extern CK_FUNCTION_LIST *real;
/* What `renumber` adds to the real module's slot numbers. */
extern CK_SLOT_ID slot_offset;

#define TRY(call)                                                                                  \
    do {                                                                                           \
        CK_RV verdict = (call);                                                                    \
        if (verdict != CKR_OK)                                                                     \
            return verdict;                                                                        \
    } while (0)

/* Begins each shim_C_* function. The session counts as in use until that function returns. */
#define ADMIT(session)                                                                             \
    rules_refresh();                                                                               \
    __attribute__((cleanup(sessions_leave))) CK_SESSION_HANDLE in_use = sessions_enter(session);   \
    TRY(rules_admit(__func__ + strlen("shim_"), session))

#define UNWRAP(...) __VA_ARGS__
#define FORWARD(name, parameters, arguments)                                                       \
    static CK_RV shim_##name(CK_SESSION_HANDLE session, UNWRAP parameters)                         \
    {                                                                                              \
        ADMIT(session);                                                                            \
        return real->name(session, UNWRAP arguments);                                              \
    }

/* Each part puts its functions into the list. */
#define TAKE(name) (list->name = shim_##name)
void keys_take_over(CK_FUNCTION_LIST *list);
void mechanisms_take_over(CK_FUNCTION_LIST *list);
void objects_take_over(CK_FUNCTION_LIST *list);
void operations_take_over(CK_FUNCTION_LIST *list);
void pins_take_over(CK_FUNCTION_LIST *list);
void searches_take_over(CK_FUNCTION_LIST *list);
void sessions_take_over(CK_FUNCTION_LIST *list);

/* Turns the caller's mechanism into the real module's, or refuses it. */
CK_RV mechanisms_translate(const CK_MECHANISM *asked, CK_MECHANISM *known);

/* Read from the real module. An attribute that it does not give is CK_UNAVAILABLE_INFORMATION, or
 * false. */
CK_ULONG objects_number(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object, CK_ATTRIBUTE_TYPE type);
bool objects_flag(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object, CK_ATTRIBUTE_TYPE type);
/* Records an object that this process has just made. */
void objects_note_made(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object);
/* Whether this session may use the key. */
CK_RV objects_admit_key(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE key);
void objects_forget_session(CK_SESSION_HANDLE session);

/* Changes what the real module says of a token's PINs. */
void pins_describe(CK_TOKEN_INFO *info);

/* For `stale-view`: takes in the token's stored objects, once before the login and once after. */
void searches_load_view(CK_SESSION_HANDLE session);
void searches_add_to_view(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object);
void searches_forget_view(void);

/* Closes the sessions that have expired, marks this one as in use, and returns it. */
CK_SESSION_HANDLE sessions_enter(CK_SESSION_HANDLE session);
void sessions_leave(const CK_SESSION_HANDLE *session);
void sessions_forget_all(void);
