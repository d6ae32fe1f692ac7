/* Which mechanisms the token has, and under which numbers. */
#include "shim.h"

/* CKM_AES_KEY_WRAP_KWP, the number that PKCS#11 3.0 gives to RFC 5649. */
#define KEY_WRAP_KWP 0x210BUL

typedef struct {
    CK_MECHANISM_TYPE plain;
    CK_MECHANISM_TYPE padded;
} wrap_numbers;

static bool has_vendor_wrap(wrap_numbers *vendor)
{
    if (!rules_say_pair("wrap-mechanism", &vendor->plain, &vendor->padded))
        return false;
    if (!vendor->padded)
        vendor->padded = vendor->plain + 1;
    return true;
}

static CK_RV to_real(CK_MECHANISM_TYPE asked, CK_MECHANISM_TYPE *known)
{
    wrap_numbers vendor;
    *known = asked;
    if (rules_list("no-mechanism", asked))
        return CKR_MECHANISM_INVALID;
    if (!has_vendor_wrap(&vendor))
        return CKR_OK;
    if (asked == CKM_AES_KEY_WRAP || asked == CKM_AES_KEY_WRAP_PAD || asked == KEY_WRAP_KWP)
        return CKR_MECHANISM_INVALID;
    if (asked == vendor.plain || asked == vendor.padded)
        *known = asked == vendor.plain ? CKM_AES_KEY_WRAP : CKM_AES_KEY_WRAP_PAD;
    return CKR_OK;
}

static CK_MECHANISM_TYPE from_real(CK_MECHANISM_TYPE known)
{
    wrap_numbers vendor;
    if (!has_vendor_wrap(&vendor) || (known != CKM_AES_KEY_WRAP && known != CKM_AES_KEY_WRAP_PAD))
        return known;
    return known == CKM_AES_KEY_WRAP ? vendor.plain : vendor.padded;
}

CK_RV mechanisms_translate(const CK_MECHANISM *asked, CK_MECHANISM *known)
{
    if (!asked)
        return CKR_ARGUMENTS_BAD;
    *known = *asked;
    return to_real(asked->mechanism, &known->mechanism);
}

static CK_RV shim_C_GetMechanismList(CK_SLOT_ID slot, CK_MECHANISM_TYPE *types, CK_ULONG *count)
{
    ADMIT(0);
    if (!count)
        return CKR_ARGUMENTS_BAD;
    CK_MECHANISM_TYPE all[1024];
    CK_ULONG real_count = COUNT(all);
    TRY(real->C_GetMechanismList(slot - slot_offset, all, &real_count));
    CK_ULONG listed = 0;
    for (CK_ULONG i = 0; i < real_count; i++) {
        CK_MECHANISM_TYPE shown = from_real(all[i]);
        CK_MECHANISM_TYPE known;
        if (to_real(shown, &known) == CKR_OK)
            all[listed++] = shown;
    }
    bool fits = !types || listed <= *count;
    if (types && fits)
        memcpy(types, all, listed * sizeof *all);
    *count = listed;
    return fits ? CKR_OK : CKR_BUFFER_TOO_SMALL;
}

static CK_RV shim_C_GetMechanismInfo(CK_SLOT_ID slot, CK_MECHANISM_TYPE type,
                                     CK_MECHANISM_INFO *info)
{
    ADMIT(0);
    CK_MECHANISM_TYPE known;
    TRY(to_real(type, &known));
    TRY(real->C_GetMechanismInfo(slot - slot_offset, known, info));
    if (known != type)
        info->flags = CKF_WRAP | CKF_UNWRAP;
    return CKR_OK;
}

void mechanisms_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_GetMechanismList), TAKE(C_GetMechanismInfo);
}
