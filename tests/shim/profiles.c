#include "profiles.h"

#include <string.h>

/* CKR_FUNCTION_NOT_SUPPORTED */
#define LACKS(function) "fail " #function " 0x54\n"

#define LACKS_AES_MODES                                                                            \
    "no-mechanism * 0x1087\n" /* CKM_AES_GCM */                                                    \
    "no-mechanism * 0x108a\n" /* CKM_AES_CMAC */                                                   \
    "no-mechanism * 0x108b\n" /* CKM_AES_CMAC_GENERAL */                                           \
    "no-mechanism * 0x2109\n" /* CKM_AES_KEY_WRAP */                                               \
    "no-mechanism * 0x210a\n" /* CKM_AES_KEY_WRAP_PAD */                                           \
    "no-mechanism * 0x210b\n" /* CKM_AES_KEY_WRAP_KWP */

/* clang-format off */
static const char cloudhsm[] =
    "token-iv *\n"
    "single-part-gcm *\n"
    /* CKM_CLOUDHSM_AES_KEY_WRAP_NO_PAD and CKM_CLOUDHSM_AES_KEY_WRAP_ZERO_PAD */
    "wrap-mechanism * 0x80002109 0x8000216f\n"
    /* A stand-in: the real value of CKD_CLOUDHSM_X963_SHA256_KDF may differ. */
    "ecdh-kdf * 0x80000006\n"
    "read-write-only *\n"
    "private-keys-only *\n"
    "strict-templates *\n"
    "session-keys-stay *\n"
    "pin-needs-colon *\n"
    LACKS(C_InitToken) LACKS(C_InitPIN) LACKS(C_SetPIN);

/* In FIPS mode, with older firmware, and without Key Export. */
static const char luna[] =
    "appended-iv *\n"
    "wrap-mechanism * 0x80000170 0x80000171\n" /* CKM_AES_KW and CKM_AES_KWP */
    "unwrap-needs-length *\n"
    "no-private-wrap *\n"
    "officer-tries * 10\n";

static const char protectserver[] = "optional-login *\n";

/* A slot that has a login. For one that has none, add no-login. */
static const char nshield[] =
    "open-public-keys *\n"
    "stale-view *\n"
    "unwrap-needs-override *\n";

static const char utimaco[] = "idle-expiry * 900000\n";

static const char yubihsm[] =
    "no-session-objects *\n"
    "sessions * 16\n"
    "idle-expiry * 30000\n"
    LACKS_AES_MODES
    /* CKR_MECHANISM_INVALID: it wraps only with its own mechanisms and CKM_RSA_AES_KEY_WRAP. */
    "fail C_WrapKey 0x70\n"
    "fail C_UnwrapKey 0x70\n"
    LACKS(C_InitToken) LACKS(C_InitPIN) LACKS(C_SetPIN) LACKS(C_CopyObject);

static const char nethsm[] =
    "ec-reports-derive *\n"
    "no-session-objects *\n"
    LACKS_AES_MODES
    "no-mechanism * 0x1050\n" /* CKM_ECDH1_DERIVE */
    "fail C_CopyObject 0x1b\n" /* CKR_ACTION_PROHIBITED */
    LACKS(C_WrapKey) LACKS(C_UnwrapKey) LACKS(C_DeriveKey) LACKS(C_VerifyInit)
    LACKS(C_InitToken) LACKS(C_InitPIN);
/* clang-format on */

const char *profiles_find(const char *name)
{
    static const struct {
        const char *name;
        const char *rules;
    } profiles[] = {
        {"cloudhsm", cloudhsm}, {"luna", luna},       {"protectserver", protectserver},
        {"nshield", nshield},   {"utimaco", utimaco}, {"yubihsm", yubihsm},
        {"nethsm", nethsm},
    };
    for (size_t i = 0; i < sizeof profiles / sizeof *profiles; i++)
        if (strcmp(profiles[i].name, name) == 0)
            return profiles[i].rules;
    return NULL;
}
