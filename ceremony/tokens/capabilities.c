#include "tokens/capabilities.h"

#include "base/text.h"
#include "custody/custody.h"
#include "token/selftest.h"
#include "tokens/key_kinds.h"

#include <string.h>

#define WORKS "yes"

/* One row of the report's "mechanisms". `run` is try_key, try_suites or try_token, and calls the
 * `with_` function of the same name. */
typedef struct trial {
    const char *name;
    usf_status (*run)(usf_token *token, const struct trial *self, usf_error *err);
    struct {
        usf_key_purpose purpose;
        usf_algorithm algorithm;
    } key;
    usf_status (*with_key)(usf_key_ref *key, usf_error *err);
    usf_status (*with_suite)(usf_key_ref *key, usf_suite suite, usf_error *err);
    usf_status (*with_token)(usf_token *token, usf_error *err);
} trial;

static usf_status try_key(usf_token *token, const trial *self, usf_error *err)
{
    USF_OWNED(usf_trial_key) key = {0};
    USF_TRY(usf_trial_key_make(token, self->key.purpose, self->key.algorithm, &key, err));
    return self->with_key ? self->with_key(key.ref, err) : USF_OK;
}

/* Passes if any suite does. A trial whose key is RSA tries only the RSA suites. */
static usf_status try_suites(usf_token *token, const trial *self, usf_error *err)
{
    usf_error cause = {0};
    for (size_t i = 0; i < USF_SUITE_COUNT; i++) {
        usf_suite suite = preferred_suites[i];
        usf_algorithm algorithm = usf_transport_algorithm(suite);
        USF_OWNED(usf_trial_key) key = {0};
        if (self->key.algorithm == USF_ALGORITHM_RSA3072 && algorithm != USF_ALGORITHM_RSA3072)
            continue;
        if (usf_trial_key_make(token, USF_KEY_FOR_RECEIVING, algorithm, &key, err) == USF_OK &&
            self->with_suite(key.ref, suite, err) == USF_OK)
            return USF_OK;
        /* Keep a failed self-test as the cause: a readable key matters more than a missing
         * suite. */
        if (!usf_error_is(&cause, "selftest-failed"))
            cause = *err;
    }
    *err = cause;
    return usf_failure(err);
}

static usf_status try_token(usf_token *token, const trial *self, usf_error *err)
{
    return self->with_token(token, err);
}

static usf_status takes_each_kind(usf_key_ref *transport_key, usf_suite suite, usf_error *err)
{
    for (const key_kind *kind = key_kinds; kind < key_kinds + KEY_KIND_COUNT; kind++)
        USF_TRY(usf_trial_delivery(transport_key, suite, kind->purpose, kind->algorithm, err));
    return USF_OK;
}

static usf_status keeps_each_kind(usf_token *token, usf_error *err)
{
    for (const key_kind *kind = key_kinds; kind < key_kinds + KEY_KIND_COUNT; kind++)
        USF_TRY(usf_trial_vault(token, kind->purpose, kind->algorithm, err));
    return USF_OK;
}

/* `unisuf-vehicle init` makes its keys this way. */
static usf_status wraps_private_keys(usf_token *token, usf_error *err)
{
    USF_TRY(usf_trial_parcel(token, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, err));
    return usf_trial_parcel(token, USF_KEY_FOR_RECEIVING, USF_ALGORITHM_P256, err);
}

static const trial trials[] = {
    {"sessions", try_token, .with_token = usf_trial_sessions},
    {"ecdsa-p256", try_key, {USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256}},
    {"ecdsa-p384", try_key, {USF_KEY_FOR_SIGNING, USF_ALGORITHM_P384}},
    {"rsa-pss", try_key, {USF_KEY_FOR_SIGNING, USF_ALGORITHM_RSA3072}},
    {"aes-cmac", try_key, {USF_KEY_FOR_MAC, USF_ALGORITHM_AES256}, usf_selftest_mac},
    {"aes-gcm-and-key-wrap",
     try_key,
     {USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256},
     usf_selftest_storage},
    {"ecu-key-import",
     try_suites,
     {.algorithm = USF_ALGORITHM_RSA3072},
     .with_suite = usf_selftest_import},
    {"package-opening", try_suites, .with_suite = usf_selftest_opening},
    {"key-delivery", try_suites, .with_suite = takes_each_kind},
    {"private-key-wrap", try_token, .with_token = wraps_private_keys},
    {"backup-key-import", try_token, .with_token = keeps_each_kind},
    {"keeps-keys-in", try_token, .with_token = usf_trial_confinement},
};

static const struct job {
    const char *name;
    const char *needs;
    bool needs_suite;
} jobs[] = {
    {"pss", "sessions ecdsa-p256"},
    {"psa", "sessions ecdsa-p256 aes-cmac aes-gcm-and-key-wrap ecu-key-import", true},
    {"cms", "sessions ecdsa-p256 aes-cmac"},
    {"gateway", "sessions ecdsa-p256"},
    {"vcm", "sessions ecdsa-p256"},
    {"vehicle", "ecdsa-p256 package-opening private-key-wrap"},
    {"keys-from-the-vault", "key-delivery"},
    {"root", "ecdsa-p256 ecdsa-p384 backup-key-import", true},
};

static usf_status set_verdict(json_t *section, const char *name, usf_status status, usf_error *err)
{
    return usf_json_set(
        section, name, status == USF_OK ? json_string(WORKS) : json_sprintf("no: %s", err->message),
        err);
}

bool capabilities_has(const json_t *section, const char *name)
{
    return strcmp(usf_json_peek(section, name), WORKS) == 0;
}

static usf_status check_job(const struct job *job, const json_t *mechanisms, bool has_suite,
                            usf_error *err)
{
    for (size_t i = 0; i < USF_COUNT(trials); i++)
        if (usf_text_has_word(job->needs, trials[i].name) &&
            !capabilities_has(mechanisms, trials[i].name))
            return usf_fail(err, USF_REJECTED, "unfit-token", "it needs %s", trials[i].name);
    if (job->needs_suite && !has_suite)
        return usf_fail(err, USF_REJECTED, "unfit-token", "it needs a key suite");
    return USF_OK;
}

usf_status capabilities_test(usf_token *token, const usf_token_state *state, bool own_pins,
                             json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *device = NULL;
    USF_TRY(usf_token_describe(token, &device, err));
    USF_TRY(usf_json_keep(
        out, json_pack("{sO s{} s{} s{}}", "token", device, "mechanisms", "suites", "services"),
        err));
    json_t *mechanisms = json_object_get(*out, "mechanisms");
    json_t *suites = json_object_get(*out, "suites");
    for (const trial *it = trials; it < trials + USF_COUNT(trials); it++)
        USF_TRY(set_verdict(mechanisms, it->name, it->run(token, it, err), err));
    bool has_suite = false;
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++) {
        const char *name = usf_suite_name(suite);
        USF_TRY(set_verdict(suites, name, usf_selftest_suite(token, suite, err), err));
        has_suite |= capabilities_has(suites, name);
    }
    for (const struct job *job = jobs; job < jobs + USF_COUNT(jobs); job++) {
        usf_status status = check_job(job, mechanisms, has_suite, err);
        if (status == USF_OK && strcmp(job->name, ROOT_TOKEN) == 0 && !own_pins)
            status = usf_within(usf_pin_check_length(state, CUSTODY_PIN_LENGTH, err), err,
                                "it needs `pins: own`, for the PIN that the shares give");
        USF_TRY(set_verdict(json_object_get(*out, "services"), job->name, status, err));
    }
    /* Verdicts from a token that has gone away would be wrong. */
    return usf_token_maintain(token, err);
}
