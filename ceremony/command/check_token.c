/* unisuf-ceremony check-token: tries each job on a token, since the mechanisms that a token lists
 * do not show what works. */
#include "command/commands.h"
#include "token/selftest.h"
#include "tokens/capabilities.h"
#include "tokens/tokens.h"

#include <stdio.h>
#include <string.h>

#define WORKS_WITH "; it works with "

/* "a: b, c: d" for each setting that the probe found to differ. */
static usf_status list_changes(json_t *before, json_t *after, usf_buf *out, usf_error *err)
{
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (after, name, value) {
        if (json_equal(value, json_object_get(before, name)))
            continue;
        USF_TRY(usf_buf_printf(out, err, "%s%s: %s", out->len ? ", " : "", name,
                               usf_json_peek(value, NULL)));
        if (!json_is_string(value))
            USF_TRY(usf_json_dump(value, out, err));
    }
    json_object_foreach (before, name, value)
        if (!json_object_get(after, name))
            USF_TRY(usf_buf_printf(out, err, "%sno %s", out->len ? ", " : "", name));
    return USF_OK;
}

/* Adds the settings that would help to each "no" that `better` has as "yes". The verdict stays
 * "no", since a service would run with the settings that were given. */
static usf_status recommend(json_t *report, const json_t *better, const char *changes,
                            usf_error *err)
{
    const char *section = NULL;
    json_t *verdicts = NULL;
    json_object_foreach (report, section, verdicts) {
        const char *name = NULL;
        json_t *verdict = NULL;
        json_object_foreach (verdicts, name, verdict)
            if (!capabilities_has(verdicts, name) &&
                capabilities_has(json_object_get(better, section), name))
                USF_TRY(usf_json_set(
                    verdicts, name,
                    json_sprintf("%s" WORKS_WITH "%s", json_string_value(verdict), changes), err));
    }
    return USF_OK;
}

static usf_status probe(const token_description *description, const usf_token_state *state,
                        usf_token *token, json_t *report, json_t **section, usf_error *err)
{
    usf_token_settings found;
    USF_OWNED(usf_buf) changes = {0};
    USF_TRY(usf_token_probe(token, &found, err));
    USF_OWNED(json_t) *before = usf_token_settings_describe(&description->settings);
    USF_TRY(usf_json_keep(section, usf_token_settings_describe(&found), err));
    USF_TRY(list_changes(before, *section, &changes, err));
    if (changes.len == 0)
        return USF_OK;
    USF_OWNED(json_t) *better = NULL;
    USF_TRY(capabilities_test(token, state, description->own_pins, &better, err));
    return recommend(report, better, usf_buf_text(&changes), err);
}

/* JSON's strings, numbers and booleans are YAML's too. */
static usf_status print_section(json_t *section, usf_error *err)
{
    const char *name = NULL;
    json_t *value = NULL;
    printf("\n# The settings with which it does the most:\ntoken:\n");
    json_object_foreach (section, name, value) {
        USF_OWNED(char) *text = json_dumps(value, JSON_ENCODE_ANY);
        if (!text)
            return usf_fail_memory(err);
        printf("  %s: %s\n", name, text);
    }
    return USF_OK;
}

static void advise(const usf_cli *cli, const json_t *report, bool own_pins)
{
    const json_t *mechanisms = json_object_get(report, "mechanisms");
    const json_t *services = json_object_get(report, "services");
    if (strcmp(usf_json_peek(json_object_get(report, "token"), "login"), "none") == 0)
        usf_cli_progress(cli, "this token has no login: whoever reaches it can use its keys");
    if (capabilities_has(services, ROOT_TOKEN) && !own_pins)
        usf_cli_progress(cli, "to be the root token, it must be made blank again, or have `pins: "
                              "own` beside its `token` section");
    if (!capabilities_has(mechanisms, "keeps-keys-in") &&
        !strstr(usf_json_peek(mechanisms, "keeps-keys-in"), WORKS_WITH))
        usf_cli_progress(cli,
                         "this token was not shown to keep its keys in: use it for tests only");
    if (capabilities_has(services, "pss") && !capabilities_has(services, "keys-from-the-vault"))
        usf_cli_progress(cli, "with these settings it takes no key from the vault, so a service's "
                              "keys must be born in it, as set-up-in-place.yaml does");
}

static usf_status print(const usf_cli *cli, const token_description *description, json_t *report,
                        json_t *differences, usf_error *err)
{
    const usf_token_settings *settings = &description->settings;
    USF_OWNED(json_t) *section = json_pack(
        "{so so* so so*}", "module", usf_json_safe_text(settings->module), "module_parameters",
        settings->module_parameters ? usf_json_safe_text(settings->module_parameters) : NULL, "uri",
        usf_json_safe_text(settings->uri), "pin_file",
        settings->pin_file ? usf_json_safe_text(settings->pin_file) : NULL);
    if (json_object_update(section, differences) != 0)
        return usf_fail_memory(err);
    advise(cli, report, description->own_pins);
    if (usf_cli_flag(cli, "json")) {
        USF_TRY(usf_json_set(report, "settings", USF_TAKE(section), err));
        return usf_cli_describe(cli, report, err);
    }
    USF_TRY(usf_cli_describe(cli, report, err));
    USF_TRY(print_section(section, err));
    if (description->own_pins)
        printf("pins: own\n");
    return USF_OK;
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
    USF_OWNED(usf_secret) *pin = NULL;
    usf_token_settings *settings = &description.settings;
    usf_token_state state = {0};
    USF_TRY(read_settings(cli, &uri, &description, err));
    /* If inspecting fails, usf_token_open below reports why. */
    if (usf_token_inspect(settings, &state, err) == USF_OK && state.blank) {
        usf_error_set(err, USF_UNAVAILABLE, "token-not-found",
                      "%s has no token for %s, only a blank one, on which nothing can be tried",
                      settings->module, settings->uri);
        return usf_hint(err,
                        "check the URI; a blank token gets its label and PIN from its vendor's "
                        "tool, or from `unisuf-ceremony ask`");
    }
    if (!settings->pin_file && state.has_user_pin && !state.demands_login && !state.has_pin_pad)
        USF_TRY(tokens_ask_pin(settings->uri, "PIN", false, &pin, err));
    settings->pin = pin;

    USF_OWNED(usf_token) *token = NULL;
    USF_OWNED(json_t) *report = NULL;
    USF_OWNED(json_t) *differences = NULL;
    USF_TRY(usf_token_open(settings, &token, err));
    USF_TRY(capabilities_test(token, &state, description.own_pins, &report, err));
    USF_TRY(probe(&description, &state, token, report, &differences, err));
    return print(cli, &description, report, differences, err);
}

const usf_command check_token_command = {
    "check-token",
    "URI",
    "Try each job with throwaway keys, say what the token can carry, and find its settings.",
    "check-token pkcs11:token=psa --config tokens/psa/token.yaml",
    (const usf_option[]){
        {"module", "FILE", "The PKCS#11 module, instead of the configuration's"},
        {"pin-file", "FILE", "The PIN's file, instead of the configuration's or the terminal"},
        {0},
    },
    check,
};
