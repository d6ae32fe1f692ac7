#include "token/module/results.h"

#include "base/memory.h"

#include <stdio.h>

#define RESULT(name, blamed)                                                                       \
    {                                                                                              \
        name, #name, USF_BLAME_##blamed                                                            \
    }
static const struct meaning {
    CK_RV result;
    const char *name;
    usf_blame blamed;
} meanings[] = {
    RESULT(CKR_GENERAL_ERROR, UNCLEAR),
    RESULT(CKR_FUNCTION_FAILED, UNCLEAR),
    RESULT(CKR_DEVICE_ERROR, LOSS),
    RESULT(CKR_DEVICE_REMOVED, LOSS),
    RESULT(CKR_TOKEN_NOT_PRESENT, LOSS),
    RESULT(CKR_TOKEN_NOT_RECOGNIZED, LOSS),
    RESULT(CKR_SLOT_ID_INVALID, LOSS),
    RESULT(CKR_SESSION_CLOSED, LOSS),
    RESULT(CKR_SESSION_HANDLE_INVALID, LOSS),
    RESULT(CKR_USER_NOT_LOGGED_IN, LOSS),
    RESULT(CKR_CRYPTOKI_NOT_INITIALIZED, LOSS),
    RESULT(CKR_OBJECT_HANDLE_INVALID, LOSS),
    RESULT(CKR_KEY_HANDLE_INVALID, LOSS),
    RESULT(CKR_WRAPPING_KEY_HANDLE_INVALID, LOSS),
    RESULT(CKR_UNWRAPPING_KEY_HANDLE_INVALID, LOSS),
    RESULT(CKR_HOST_MEMORY, MOMENT),
    RESULT(CKR_DEVICE_MEMORY, MOMENT),
    RESULT(CKR_SESSION_COUNT, MOMENT),
    RESULT(CKR_OPERATION_ACTIVE, MOMENT),
    RESULT(CKR_FUNCTION_CANCELED, MOMENT),
    RESULT(CKR_DATA_INVALID, INPUT),
    RESULT(CKR_DATA_LEN_RANGE, INPUT),
    RESULT(CKR_ENCRYPTED_DATA_INVALID, INPUT),
    RESULT(CKR_ENCRYPTED_DATA_LEN_RANGE, INPUT),
    RESULT(CKR_WRAPPED_KEY_INVALID, INPUT),
    RESULT(CKR_WRAPPED_KEY_LEN_RANGE, INPUT),
    RESULT(CKR_SIGNATURE_INVALID, INPUT),
    RESULT(CKR_KEY_SIZE_RANGE, INPUT),
    RESULT(CKR_ACTION_PROHIBITED, REQUEST),
    RESULT(CKR_ARGUMENTS_BAD, REQUEST),
    RESULT(CKR_ATTRIBUTE_READ_ONLY, REQUEST),
    RESULT(CKR_ATTRIBUTE_SENSITIVE, REQUEST),
    RESULT(CKR_ATTRIBUTE_TYPE_INVALID, REQUEST),
    RESULT(CKR_ATTRIBUTE_VALUE_INVALID, REQUEST),
    RESULT(CKR_BUFFER_TOO_SMALL, REQUEST),
    RESULT(CKR_CURVE_NOT_SUPPORTED, REQUEST),
    RESULT(CKR_DOMAIN_PARAMS_INVALID, REQUEST),
    RESULT(CKR_FUNCTION_NOT_SUPPORTED, REQUEST),
    RESULT(CKR_KEY_FUNCTION_NOT_PERMITTED, REQUEST),
    RESULT(CKR_KEY_NOT_WRAPPABLE, REQUEST),
    RESULT(CKR_KEY_TYPE_INCONSISTENT, REQUEST),
    RESULT(CKR_KEY_UNEXTRACTABLE, REQUEST),
    RESULT(CKR_MECHANISM_INVALID, REQUEST),
    RESULT(CKR_MECHANISM_PARAM_INVALID, REQUEST),
    RESULT(CKR_PIN_EXPIRED, REQUEST),
    RESULT(CKR_PIN_INCORRECT, REQUEST),
    RESULT(CKR_PIN_INVALID, REQUEST),
    RESULT(CKR_PIN_LEN_RANGE, REQUEST),
    RESULT(CKR_PIN_LOCKED, REQUEST),
    RESULT(CKR_SESSION_READ_ONLY, REQUEST),
    RESULT(CKR_TEMPLATE_INCOMPLETE, REQUEST),
    RESULT(CKR_TEMPLATE_INCONSISTENT, REQUEST),
    RESULT(CKR_TOKEN_WRITE_PROTECTED, REQUEST),
    RESULT(CKR_USER_PIN_NOT_INITIALIZED, REQUEST),
    RESULT(CKR_USER_TYPE_INVALID, REQUEST),
};

static struct meaning meaning_of(CK_RV result)
{
    for (size_t i = 0; i < USF_COUNT(meanings); i++)
        if (meanings[i].result == result)
            return meanings[i];
    return (struct meaning){result, NULL,
                            result & CKR_VENDOR_DEFINED ? USF_BLAME_UNCLEAR : USF_BLAME_REQUEST};
}

usf_blame usf_result_blame(CK_RV result)
{
    return meaning_of(result).blamed;
}

usf_result_text usf_result_name(CK_RV result)
{
    usf_result_text name;
    const char *known = meaning_of(result).name;
    if (known)
        snprintf(name.text, sizeof name.text, "%s", known);
    else
        snprintf(name.text, sizeof name.text, "CKR 0x%08lx", result);
    return name;
}
