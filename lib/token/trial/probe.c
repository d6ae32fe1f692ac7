/* Searches for the settings that a token needs. Each stage varies the settings that one trial
 * depends on. It keeps the first values with which the trial passes, or else those that it began
 * with. OpenSSL checks what the token made, so a mechanism that only looks right is not chosen. */
#include "token/trial/trial.h"

/* No call lists a vendor's key derivation functions, so the first few numbers are tried. */
#define VENDOR_KDF_COUNT 16

typedef USF_LIST(CK_MECHANISM_TYPE) mechanisms;
USF_DEFINE_OWNED_LIST(mechanisms)
USF_DEFINE_OWNED(CK_MECHANISM_TYPE, free)

typedef bool trial(usf_token *token);

static bool signs(usf_token *token)
{
    USF_OWNED(usf_trial_key) key = {0};
    return usf_trial_key_make(token, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, &key,
                              &(usf_error){0}) == USF_OK;
}

static bool encrypts(usf_token *token)
{
    return usf_selftest_encryption(token, &(usf_error){0}) == USF_OK;
}

static bool derives_by_x963(usf_token *token)
{
    return usf_selftest_suite(token, USF_SUITE_ECDH_X963_SHA256, &(usf_error){0}) == USF_OK;
}

static bool derives(usf_token *token)
{
    return usf_selftest_suite(token, USF_SUITE_ECDH_NULL, &(usf_error){0}) == USF_OK ||
           derives_by_x963(token);
}

static bool wraps(usf_token *token)
{
    return derives(token) ||
           usf_selftest_suite(token, USF_SUITE_RSA_OAEP_SHA256, &(usf_error){0}) == USF_OK ||
           usf_selftest_suite(token, USF_SUITE_RSA_OAEP_SHA1, &(usf_error){0}) == USF_OK;
}

static bool unwraps(usf_token *token)
{
    USF_OWNED(usf_trial_key) key = {0};
    usf_error err;
    return usf_trial_key_make(token, USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256, &key, &err) ==
               USF_OK &&
           usf_selftest_storage(key.ref, &err) == USF_OK;
}

static bool takes_private_keys(usf_token *token)
{
    usf_error err;
    for (usf_suite suite = USF_SUITE_COUNT; suite-- > 0;) {
        USF_OWNED(usf_trial_key) transport = {0};
        if (usf_trial_key_make(token, USF_KEY_FOR_RECEIVING, usf_transport_algorithm(suite),
                               &transport, &err) == USF_OK &&
            usf_trial_delivery(transport.ref, suite, USF_KEY_FOR_MAC, USF_ALGORITHM_AES256, &err) ==
                USF_OK)
            return usf_trial_delivery(transport.ref, suite, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256,
                                      &err) == USF_OK;
    }
    return false;
}

/* Tries the flag's present value, and then the opposite. It keeps the first that passes, and
 * otherwise restores the flag and returns false. */
static bool vary_flag(usf_token *token, bool *flag, trial *passes)
{
    for (int turn = 0; turn < 2; turn++, *flag = !*flag)
        if (passes(token))
            return true;
    return false;
}

static bool signs_with_either_template(usf_token *token)
{
    return vary_flag(token, &token->settings.lean_templates, signs);
}

static void vary_iv(usf_token *token)
{
    usf_iv_source *source = &token->settings.gcm_iv;
    for (int turn = 0; turn <= USF_IV_APPENDED && !encrypts(token); turn++)
        *source = (*source + 1) % (USF_IV_APPENDED + 1);
}

static void vary_number(usf_token *token, unsigned long *number, const mechanisms *candidates,
                        trial *passes)
{
    unsigned long before = *number;
    for (size_t i = 0; !passes(token); i++) {
        *number = i < candidates->count ? candidates->items[i] : before;
        if (i == candidates->count)
            return;
    }
}

/* Appends the vendor's own mechanisms that are listed for wrapping and unwrapping. */
static usf_status list_vendor_wraps(usf_token *token, mechanisms *out, usf_error *err)
{
    const CK_FLAGS both = CKF_WRAP | CKF_UNWRAP;
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(CK_MECHANISM_TYPE) *all = NULL;
    CK_ULONG count = 0;
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_p11_module(session, err, C_GetMechanismList, token->slot, NULL, &count));
    USF_TRY(usf_new(&all, count + 1, err));
    USF_TRY(usf_p11_module(session, err, C_GetMechanismList, token->slot, all, &count));
    for (size_t i = 0; i < count; i++) {
        CK_MECHANISM_INFO info;
        if ((all[i] & CKM_VENDOR_DEFINED) &&
            usf_p11_module_raw(session, C_GetMechanismInfo, token->slot, all[i], &info) == CKR_OK &&
            (info.flags & both) == both)
            USF_TRY(usf_list_push(out, all[i], err));
    }
    return USF_OK;
}

static usf_status vary_mechanisms(usf_token *token, usf_error *err)
{
    usf_token_settings *settings = &token->settings;
    USF_OWNED(mechanisms) candidates = {0};
    USF_TRY(usf_list_push(&candidates, CKM_AES_KEY_WRAP, err));
    USF_TRY(list_vendor_wraps(token, &candidates, err));
    vary_number(token, &settings->key_wrap_mechanism, &candidates, wraps);
    vary_flag(token, &settings->lean_templates, derives);
    vary_flag(token, &settings->unwrap_needs_length, unwraps);

    candidates.items[0] = USF_MECHANISM_KWP;
    USF_TRY(usf_list_push(&candidates, CKM_AES_KEY_WRAP_PAD, err));
    vary_number(token, &settings->padded_wrap_mechanism, &candidates, takes_private_keys);

    candidates.count = 1;
    candidates.items[0] = CKD_SHA256_KDF;
    /* Only a vendor that has its own number for key wrap is likely to have one for this. */
    bool has_own_numbers = settings->key_wrap_mechanism & CKM_VENDOR_DEFINED;
    for (unsigned long i = 0; has_own_numbers && i < VENDOR_KDF_COUNT; i++)
        USF_TRY(usf_list_push(&candidates, CKM_VENDOR_DEFINED + i, err));
    vary_number(token, &settings->ecdh_kdf, &candidates, derives_by_x963);
    return USF_OK;
}

usf_status usf_token_probe(usf_token *token, usf_token_settings *out, usf_error *err)
{
    vary_flag(token, &token->settings.private_public_keys, signs_with_either_template);
    vary_iv(token);
    /* The other stages need AES keys. */
    if (encrypts(token))
        USF_TRY(vary_mechanisms(token, err));
    int64_t count = 0;
    if (usf_trial_count_sessions(token, &count, err) != USF_OK && count > 0)
        usf_token_shrink_pool(token, count);
    *out = token->settings;
    return USF_OK;
}
