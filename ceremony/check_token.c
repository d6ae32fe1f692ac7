/* unisuf-ceremony check-token: what a token does when it is tried, whatever it lists. */
#include "base/text.h"
#include "commands.h"
#include "token/selftest.h"
#include "tokens.h"

#include <string.h>

#define WORKS "yes"

static usf_status try_p256(usf_token *token, usf_error *err)
{
    return usf_selftest_signing(token, USF_KEY_P256, err);
}

static usf_status try_p384(usf_token *token, usf_error *err)
{
    return usf_selftest_signing(token, USF_KEY_P384, err);
}

static usf_status try_rsa(usf_token *token, usf_error *err)
{
    return usf_selftest_signing(token, USF_KEY_RSA, err);
}

static const struct {
    const char *name;
    usf_status (*run)(usf_token *token, usf_error *err);
} trials[] = {
    {"ecdsa-p256", try_p256},
    {"ecdsa-p384", try_p384},
    {"rsa-pss", try_rsa},
    {"aes-cmac", usf_selftest_cmac},
    {"aes-gcm-and-key-wrap", usf_selftest_symmetric},
    {"private-key-wrap", usf_selftest_transfer},
    {"backup-key-import", usf_selftest_import},
    {"keeps-keys-in", usf_selftest_confinement},
};

static const struct {
    const char *name;
    const char *needs;
    bool needs_suite;
} services[] = {
    {"pss", "ecdsa-p256"},
    {"psa", "ecdsa-p256 aes-cmac aes-gcm-and-key-wrap", true},
    {"cms", "ecdsa-p256 aes-cmac"},
    {"gateway", "ecdsa-p256"},
    {"vcm", "ecdsa-p256"},
    {"keys-from-the-vault", "private-key-wrap", true},
    {"root", "ecdsa-p256 aes-cmac private-key-wrap backup-key-import", true},
};

static usf_status set_verdict(json_t *section, const char *name, usf_status status, usf_error *err)
{
    store_path verdict = status == USF_OK ? store_at(WORKS) : store_at("no: %s", err->message);
    return usf_json_set(section, name, usf_json_safe_text(verdict.text), err);
}

static bool works(const json_t *section, const char *name)
{
    return strcmp(usf_json_peek(section, name), WORKS) == 0;
}

static usf_status can_carry(size_t service, const json_t *mechanisms, bool has_suite,
                            usf_error *err)
{
    for (size_t i = 0; i < USF_COUNT(trials); i++)
        if (usf_text_has_word(services[service].needs, trials[i].name) &&
            !works(mechanisms, trials[i].name))
            return usf_fail(err, USF_REJECTED, "unfit-token", "it needs %s", trials[i].name);
    if (services[service].needs_suite && !has_suite)
        return usf_fail(err, USF_REJECTED, "unfit-token", "it needs a key suite");
    return USF_OK;
}

static usf_status try_all(usf_token *token, json_t *report, usf_error *err)
{
    json_t *mechanisms = json_object_get(report, "mechanisms");
    json_t *suites = json_object_get(report, "suites");
    for (size_t i = 0; i < USF_COUNT(trials); i++)
        USF_TRY(set_verdict(mechanisms, trials[i].name, trials[i].run(token, err), err));
    bool has_suite = false;
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++) {
        const char *name = usf_suite_name(suite);
        USF_TRY(set_verdict(suites, name, usf_selftest_suite(token, suite, err), err));
        has_suite |= works(suites, name);
    }
    for (size_t i = 0; i < USF_COUNT(services); i++)
        USF_TRY(set_verdict(json_object_get(report, "services"), services[i].name,
                            can_carry(i, mechanisms, has_suite, err), err));
    /* Verdicts from a token that has gone away would be wrong. */
    return usf_token_maintain(token, err);
}

static usf_status read_settings(const usf_cli *cli, usf_uri_parts *uri, token_description *out,
                                usf_error *err)
{
    const char *path = NULL;
    USF_TRY(usf_token_uri_split(usf_cli_operand(cli, 0), uri, err));
    const char *module = usf_cli_value(cli, "module") ? usf_cli_value(cli, "module") : uri->module;
    if (usf_cli_value(cli, "config") || !module) {
        if (usf_cli_config(cli, &path, err) != USF_OK) {
            usf_error_set(err, USF_MALFORMED, "usage", "nothing names the token's PKCS#11 module");
            return usf_hint(err, "give --module FILE, or --config FILE with a `token` section");
        }
        USF_TRY(token_description_load(path, out, err));
    }
    const char *pin_file =
        usf_cli_value(cli, "pin-file") ? usf_cli_value(cli, "pin-file") : uri->pin_file;
    out->settings.uri = uri->token;
    out->settings.module = module ? module : out->settings.module;
    out->settings.pin_file = pin_file ? pin_file : out->settings.pin_file;
    return USF_OK;
}

static usf_status check(usf_cli *cli, usf_error *err)
{
    USF_OWNED(usf_uri_parts) uri = {0};
    USF_OWNED(token_description) description = {0};
    USF_OWNED(usf_token) *token = NULL;
    USF_OWNED(json_t) *device = NULL;
    USF_OWNED(json_t) *report = NULL;
    USF_TRY(read_settings(cli, &uri, &description, err));
    USF_TRY(usf_token_open(&description.settings, &token, err));
    USF_TRY(usf_token_describe(token, &device, err));
    USF_TRY(usf_json_keep(
        &report, json_pack("{sO s{} s{} s{}}", "token", device, "mechanisms", "suites", "services"),
        err));
    USF_TRY(try_all(token, report, err));
    if (!works(json_object_get(report, "mechanisms"), "keeps-keys-in"))
        usf_cli_progress(cli,
                         "this token was not shown to keep its keys in: use it for tests only");
    return usf_cli_describe(cli, report, err);
}

const usf_command check_token_command = {
    "check-token",
    "URI",
    "Try each mechanism with throwaway keys, and say what the token can carry.",
    "check-token pkcs11:token=psa --config tokens/psa/token.yaml",
    (const usf_option[]){
        {"module", "FILE", "The PKCS#11 module, instead of the configuration's"},
        {"pin-file", "FILE", "The PIN's file, instead of the configuration's or the terminal"},
        {0},
    },
    check,
};
