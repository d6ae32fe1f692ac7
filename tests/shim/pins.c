/* Logins and PINs. */
#include "shim.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

/* Each token has its own file, which has one byte for each wrong try of the officer's PIN. */
static int open_tries(const CK_TOKEN_INFO *info, int flags)
{
    char suffix[32] = ".officer-";
    size_t len = strlen(suffix);
    for (size_t i = 0; i < sizeof info->serialNumber; i++)
        if (isalnum(info->serialNumber[i]))
            suffix[len++] = (char)info->serialNumber[i];
    return rules_open_beside(suffix, flags);
}

static unsigned long count_tries(int fd)
{
    return fd < 0 ? 0 : (unsigned long)lseek(fd, 0, SEEK_END);
}

static void describe_tries(CK_TOKEN_INFO *info, unsigned long limit)
{
    int fd = open_tries(info, O_RDONLY);
    unsigned long tries = count_tries(fd);
    if (fd >= 0)
        close(fd);
    if (tries > 0)
        info->flags |= CKF_SO_PIN_COUNT_LOW;
    if (tries + 1 == limit)
        info->flags |= CKF_SO_PIN_FINAL_TRY;
    if (tries >= limit)
        info->flags |= CKF_SO_PIN_LOCKED;
}

void pins_describe(CK_TOKEN_INFO *info)
{
    unsigned long limit = 0;
    if (rules_say("no-login", NULL))
        info->flags &= ~(CKF_LOGIN_REQUIRED | CKF_USER_PIN_INITIALIZED);
    if (rules_say("optional-login", NULL))
        info->flags &= ~CKF_LOGIN_REQUIRED;
    rules_say_pair("pin-length", &info->ulMinPinLen, &info->ulMaxPinLen);
    if (rules_say("officer-tries", &limit) && (info->flags & CKF_TOKEN_INITIALIZED))
        describe_tries(info, limit);
}

/* Refuses if the officer's PIN is locked. Otherwise `*fd` is -1, or the token's file of tries,
 * which other processes wait for until end_try. */
static CK_RV begin_officer_try(CK_SLOT_ID real_slot, int *fd)
{
    unsigned long limit = 0;
    if (!rules_say("officer-tries", &limit))
        return CKR_OK;
    CK_TOKEN_INFO info;
    TRY(real->C_GetTokenInfo(real_slot, &info));
    if (!(info.flags & CKF_TOKEN_INITIALIZED))
        return CKR_OK;
    *fd = open_tries(&info, O_WRONLY | O_APPEND | O_CREAT);
    if (*fd < 0 || flock(*fd, LOCK_EX) != 0)
        abort();
    if (count_tries(*fd) < limit)
        return CKR_OK;
    close(*fd);
    return CKR_PIN_LOCKED;
}

/* Counts the try unless `fd` is -1, and gives the result that the caller is to see. */
static CK_RV end_try(int fd, CK_RV result)
{
    if (fd >= 0) {
        if (result == CKR_PIN_INCORRECT && write(fd, "x", 1) != 1)
            abort();
        if (result == CKR_OK && ftruncate(fd, 0) != 0)
            abort();
        close(fd);
    }
    if (result == CKR_PIN_INCORRECT)
        rules_say("wrong-pin-code", &result);
    return result;
}

static CK_RV admit_new_pin(CK_ULONG len)
{
    unsigned long min = 0;
    unsigned long max = 0;
    bool is_limited = rules_say_pair("pin-length", &min, &max);
    return is_limited && (len < min || len > max) ? CKR_PIN_LEN_RANGE : CKR_OK;
}

static CK_RV shim_C_InitToken(CK_SLOT_ID slot, CK_BYTE *pin, CK_ULONG len, CK_BYTE *label)
{
    ADMIT(0);
    int fd = -1;
    TRY(begin_officer_try(slot - slot_offset, &fd));
    return end_try(fd, real->C_InitToken(slot - slot_offset, pin, len, label));
}

static CK_RV shim_C_InitPIN(CK_SESSION_HANDLE session, CK_BYTE *pin, CK_ULONG len)
{
    ADMIT(session);
    TRY(admit_new_pin(len));
    return real->C_InitPIN(session, pin, len);
}

static CK_RV shim_C_SetPIN(CK_SESSION_HANDLE session, CK_BYTE *old, CK_ULONG old_len, CK_BYTE *new,
                           CK_ULONG new_len)
{
    ADMIT(session);
    TRY(admit_new_pin(new_len));
    return end_try(-1, real->C_SetPIN(session, old, old_len, new, new_len));
}

static CK_RV shim_C_Login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_BYTE *pin, CK_ULONG len)
{
    ADMIT(session);
    if (rules_say("no-login", NULL))
        return CKR_FUNCTION_NOT_SUPPORTED;
    int fd = -1;
    if (user == CKU_SO) {
        CK_SESSION_INFO info;
        TRY(real->C_GetSessionInfo(session, &info));
        TRY(begin_officer_try(info.slotID, &fd));
    }
    bool lacks_colon = rules_say("pin-needs-colon", NULL) && !(pin && memchr(pin, ':', len));
    TRY(end_try(fd, lacks_colon ? CKR_PIN_INCORRECT : real->C_Login(session, user, pin, len)));
    searches_load_view(session);
    return CKR_OK;
}

static CK_RV shim_C_Logout(CK_SESSION_HANDLE session)
{
    ADMIT(session);
    return real->C_Logout(session);
}

void pins_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_InitToken), TAKE(C_InitPIN), TAKE(C_SetPIN), TAKE(C_Login), TAKE(C_Logout);
}
