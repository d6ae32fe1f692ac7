#include "steps/steps.h"

#include "gap/ask.h"

#include <string.h>

#define PROFILE "subject role signer service hosts extended_key_usage"

static const step_kind kinds[] = {
    {"custodians", "threshold custodians", "keep_share", check_custodians, step_custodians},
    {"new-shares", "threshold custodians", "", check_new_shares, step_new_shares},
    {"token", "token", "kind empty", check_token, step_token, preflight_token, &ask_token_kind},
    {"generate", "token keys purpose algorithm", "origin", check_generate, step_generate,
     .on_host = &ask_keys_kind},
    {"generate-in-place", "token keys algorithm", "", check_generate_in_place,
     step_generate_in_place, .on_host = &ask_keys_kind},
    {"install", "token", "from", check_install, step_install, .on_host = &ask_nothing_kind},
    {"recreate", "token validity", "from hosts keys", check_recreate, step_recreate,
     preflight_recreate, &ask_recreate_kind},
    {"retire", "token key", "from", check_retire, step_retire, .on_host = &ask_nothing_kind},
    {"authority", "key subject validity", "organisation", check_authority, step_authority},
    {"certify", "token key validity", "issuer like " PROFILE, check_certify, step_certify},
    {"renew", "token validity", "keys hosts", check_renew, step_renew,
     .on_host = &ask_nothing_kind},
    {"request", "token key", "organisation " PROFILE, check_request, step_request},
    {"accept", "token key input anchor", "", check_accept, step_accept},
    {"certify-request", "input output issuer subject validity", "supersede " PROFILE,
     check_certify_request, step_certify_request},
    {"revoke", "input reason validity", "", check_revoke, step_revoke},
    {"crl", "issuer validity", "", check_crl, step_crl},
    {"backup", "", "", check_backup, step_backup},
    {"unpack", "input", "", check_unpack, step_unpack},
};

usf_status step_kind_find(const char *name, const step_kind **out, usf_error *err)
{
    USF_OWNED(usf_buf) names = {0};
    for (*out = kinds; *out < kinds + USF_COUNT(kinds); (*out)++) {
        if (strcmp((*out)->name, name) == 0)
            return USF_OK;
        USF_TRY(usf_buf_printf(&names, err, " %s", (*out)->name));
    }
    return usf_fail(err, USF_MALFORMED, "invalid-config", "\"%s\" is not one of:%s", name,
                    usf_buf_text(&names));
}

const char *step_name(const plan_step *step)
{
    return (step->written_kind ? step->written_kind : step->kind)->name;
}

store_path step_title(const plan_step *step)
{
    store_path title = store_at("%s%s", ask_only_asks(step) ? "ask to " : "", step_name(step));
    const char *words[] = {step->token.text, step->key.text, step->input};
    for (size_t i = 0; i < USF_COUNT(words) + step->keys.count; i++) {
        const char *word =
            i < USF_COUNT(words) ? words[i] : step->keys.items[i - USF_COUNT(words)].text;
        if (*word)
            title = store_at("%s %s", title.text, word);
    }
    return title;
}
