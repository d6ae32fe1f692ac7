#include "plan/step.h"

#include <string.h>

#define PROFILE "subject role signer service person hosts extended_key_usage"

static const step_syntax syntaxes[STEP_KIND_COUNT] = {
    [STEP_CUSTODIANS] = {"custodians", "threshold custodians", "keep_share"},
    [STEP_NEW_SHARES] = {"new-shares", "threshold custodians", ""},
    [STEP_TOKEN] = {"token", "token", "kind empty", .concerns_host = true},
    [STEP_GENERATE] = {"generate", "token keys purpose algorithm", "origin", .concerns_host = true},
    [STEP_GENERATE_IN_PLACE] = {"generate-in-place", "token keys algorithm", "",
                                .concerns_host = true},
    [STEP_INSTALL] = {"install", "token", "from", .concerns_host = true},
    [STEP_RECREATE] = {"recreate", "token validity", "from hosts keys", .concerns_host = true},
    [STEP_RETIRE] = {"retire", "token key", "from", .concerns_host = true},
    [STEP_AUTHORITY] = {"authority", "key subject validity", "organisation"},
    [STEP_CERTIFY] = {"certify", "token key validity", "issuer like " PROFILE},
    [STEP_RENEW] = {"renew", "token validity", "keys hosts", .concerns_host = true},
    [STEP_REQUEST] = {"request", "token key", "organisation " PROFILE},
    [STEP_ACCEPT] = {"accept", "token key input anchor", ""},
    [STEP_CERTIFY_REQUEST] = {"certify-request", "input output issuer subject validity",
                              "supersede " PROFILE},
    [STEP_REVOKE] = {"revoke", "input reason validity", ""},
    [STEP_CRL] = {"crl", "issuer validity", ""},
    [STEP_BACKUP] = {"backup", "", ""},
    [STEP_UNPACK] = {"unpack", "input", ""},
    [STEP_ASK] = {"ask"},
    [STEP_ANSWER] = {"answer"},
    [STEP_TAKE] = {"take"},
};

usf_status step_kind_parse(const char *name, step_kind *out, usf_error *err)
{
    USF_OWNED(usf_buf) names = {0};
    for (*out = STEP_ANY + 1; *out < STEP_ASK; (*out)++) {
        if (strcmp(syntaxes[*out].name, name) == 0)
            return USF_OK;
        USF_TRY(usf_buf_printf(&names, err, " %s", syntaxes[*out].name));
    }
    return usf_fail(err, USF_MALFORMED, "invalid-config", "\"%s\" is not one of:%s", name,
                    usf_buf_text(&names));
}

const step_syntax *step_kind_syntax(step_kind kind)
{
    return &syntaxes[kind];
}

bool plan_step_makes_vault_keys(const plan_step *step)
{
    return step->kind == STEP_GENERATE && step->origin != ORIGIN_TOKEN;
}

/* Whether a host does nothing for the step but ask the offline ceremony to do it. */
static bool is_left_to_ceremony(const plan_step *step)
{
    return step->is_asked && (step->kind == STEP_INSTALL || step->kind == STEP_RETIRE ||
                              step->kind == STEP_RENEW || plan_step_makes_vault_keys(step));
}

store_path plan_step_title(const plan_step *step)
{
    store_path title =
        store_at("%s%s", is_left_to_ceremony(step) ? "ask to " : "", syntaxes[step->kind].name);
    const char *words[] = {step->token.text, step->key.text, step->input};
    for (size_t i = 0; i < USF_COUNT(words) + step->keys.count; i++) {
        const char *word =
            i < USF_COUNT(words) ? words[i] : step->keys.items[i - USF_COUNT(words)].text;
        if (*word)
            title = store_at("%s %s", title.text, word);
    }
    return title;
}

usf_time plan_step_expiry(const plan_step *step, usf_time previous)
{
    usf_time end = usf_time_now() + step->validity_s;
    return step->validity_is_default && previous > end ? previous : end;
}
