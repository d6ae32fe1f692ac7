#include "tokens.h"

#include "base/text.h"
#include "custody.h"
#include "steps.h"
#include "vault.h"

#include <libgen.h>
#include <string.h>

#define MAX_LABEL_SIZE 32

void token_description_cleanup(token_description *description)
{
    usf_config_cleanup(&description->config);
}

static usf_status read_description(const char *path, token_description *out, usf_error *err)
{
    USF_TRY(usf_config_load(path, &out->config, err));
    usf_node section = usf_node_get(usf_config_root(out->config), "token");
    return usf_token_settings_read(section, &out->settings, err);
}

usf_status token_description_load(const char *path, token_description *out, usf_error *err)
{
    /* What the environment said, for the tokens that have no file of their own. */
    static store_path inherited;
    static bool remembered;
    if (!remembered && getenv("SOFTHSM2_CONF"))
        inherited = store_at("%s", getenv("SOFTHSM2_CONF"));
    remembered = true;

    store_path copy = store_at("%s", path);
    store_path own = store_at("%s/softhsm2.conf", dirname(copy.text));
    const char *chosen = store_has(own.text) ? own.text : inherited.text;
    if ((*chosen ? setenv("SOFTHSM2_CONF", chosen, 1) : unsetenv("SOFTHSM2_CONF")) != 0)
        return usf_fail_memory(err);
    return read_description(path, out, err);
}

usf_status tokens_check_description(const char *name, usf_error *err)
{
    USF_OWNED(token_description) description = {0};
    return read_description(store_description(name).text, &description, err);
}

static bool is_root(const char *name)
{
    return strcmp(name, ROOT_TOKEN) == 0;
}

/* Asks once in a run, and twice for a PIN that is about to be set. */
static usf_status ask_for_pin(ceremony_run *run, const char *name, bool fresh,
                              const usf_secret **out, usf_error *err)
{
    for (size_t i = 0; i < run->pins.count; i++) {
        *out = run->pins.items[i].pin;
        if (usf_name_is(&run->pins.items[i].token, name))
            return USF_OK;
    }
    USF_OWNED(usf_secret) *pin = NULL;
    USF_OWNED(usf_secret) *again = NULL;
    store_path prompt = store_at("PIN %s token %s: ", fresh ? "for" : "of", name);
    USF_TRY(usf_secret_read_terminal(prompt.text, &pin, err));
    if (fresh)
        USF_TRY(usf_secret_read_terminal("The same again: ", &again, err));
    if (again && memcmp(pin, again, sizeof *pin) != 0)
        return usf_fail(err, USF_REJECTED, "pins-differ", "the two PINs differ");
    typed_pin typed = {.pin = pin};
    USF_TRY(usf_name_parse(name, &typed.token, err));
    USF_TRY(usf_list_push(&run->pins, typed, err));
    *out = USF_TAKE(pin);
    return USF_OK;
}

/* `root_pin` owns what the settings then point to. */
static usf_status prepare(ceremony_run *run, const char *name, bool fresh, token_description *out,
                          usf_secret **root_pin, usf_error *err)
{
    usf_token_cleanup(&run->token);
    USF_TRY(token_description_load(store_description(name).text, out, err));
    if (!is_root(name))
        return out->settings.pin_file ? USF_OK
                                      : ask_for_pin(run, name, fresh, &out->settings.pin, err);
    USF_TRY(custody_gather(run, err));
    USF_TRY(custody_pin(run->secret, "user", root_pin, err));
    out->settings.pin = *root_pin;
    return USF_OK;
}

usf_status tokens_use(ceremony_run *run, const char *name, usf_token **out, usf_error *err)
{
    if (!run->token || !usf_name_is(&run->token_name, name)) {
        USF_OWNED(token_description) description = {0};
        USF_OWNED(usf_secret) *root_pin = NULL;
        USF_TRY(prepare(run, name, false, &description, &root_pin, err));
        USF_TRY(usf_name_parse(name, &run->token_name, err));
        USF_TRY(usf_token_open(&description.settings, &run->token, err));
    }
    *out = run->token;
    return USF_OK;
}

usf_status tokens_find_key(usf_token *token, const char *label, usf_key_purpose purpose,
                           EVP_PKEY *public_key, usf_key_ref **out, usf_error *err)
{
    return usf_token_find(token, store_at("pkcs11:object=%s", label).text, purpose, public_key, out,
                          err);
}

usf_status tokens_note_key(ceremony_run *run, const char *name, const char *label, usf_error *err)
{
    usf_token *token = NULL;
    USF_OWNED(json_t) *device = NULL;
    USF_OWNED(json_t) *keys = NULL;
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_describe(token, &device, err));
    USF_TRY(usf_token_describe_keys(token, label, &keys, err));
    json_t *attributes = json_array_get(keys, 0);
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(json_t) *encoded = NULL;
    if (attributes && strcmp(usf_json_peek(attributes, "type"), "aes") != 0) {
        USF_TRY(usf_token_public_key(token, label, &public_key, err));
        USF_TRY(usf_json_keep(&encoded, public_key_json(public_key), err));
    }
    return run_note(run,
                    json_pack("{ss ss sO ss sO? sO*}", "fact", "key", "token", name, "device",
                              device, "label", label, "attributes", attributes, "public_key",
                              encoded),
                    err);
}

usf_status tokens_describe_software(const char *name, token_kind kind, usf_error *err)
{
    store_path objects = store_at("tokens/%s/objects", name);
    USF_TRY(usf_directory_make("tokens", 0755, err));
    USF_TRY(usf_directory_make(objects.text, 0700, err));
    USF_OWNED(char) *absolute = realpath(objects.text, NULL);
    if (!absolute || strpbrk(absolute, "\"\\'#=\n"))
        return usf_fail(err, USF_MALFORMED, "cannot-write",
                        "%s: a software token's path can hold no quote, backslash, # or =",
                        absolute ? absolute : objects.text);
    USF_OWNED(usf_buf) text = {0};
    if (kind == TOKEN_SOFTHSM) {
        USF_TRY(
            usf_buf_printf(&text, err, "directories.tokendir = %s\nlog.level = ERROR\n", absolute));
        USF_TRY(store_write(store_at("tokens/%s/softhsm2.conf", name).text, usf_buf_view(&text),
                            0600, err));
        usf_buf_truncate(&text, 0);
    }
    USF_TRY(usf_buf_printf(&text, err, "token:\n  module: %s\n  uri: \"pkcs11:token=%s\"\n",
                           kind == TOKEN_NSS ? NSS_MODULE : SOFTHSM_MODULE, name));
    if (kind == TOKEN_NSS)
        USF_TRY(usf_buf_printf(&text, err,
                               "  module_parameters: \"configdir='sql:%s' dbTokenDescription='%s' "
                               "flags=noModDB\"\n",
                               absolute, name));
    if (!is_root(name))
        USF_TRY(usf_buf_printf(&text, err, "  pin_file: pin\n"));
    return store_write(store_description(name).text, usf_buf_view(&text), 0600, err);
}

/* Reads a PIN's file, after making it up if it is not there. */
static usf_status provide_pin(const char *path, usf_secret **out, usf_error *err)
{
    if (!store_has(path)) {
        USF_OWNED(usf_secret) *noise = NULL;
        USF_OWNED(usf_secret) *pin = NULL;
        USF_TRY(usf_secret_new(&noise, err));
        noise->len = SHARE_SECRET_SIZE;
        USF_TRY(usf_random(noise->bytes, noise->len, err));
        USF_TRY(custody_pin(noise, "online", &pin, err));
        USF_TRY(store_write(path, (usf_view){pin->bytes, pin->len}, 0600, err));
    }
    return usf_secret_read_file(path, out, err);
}

static usf_status initialise(ceremony_run *run, const char *name, usf_error *err)
{
    USF_OWNED(token_description) description = {0};
    USF_OWNED(usf_secret) *root_pin = NULL;
    USF_OWNED(usf_secret) *pin = NULL;
    USF_OWNED(usf_secret) *officer_pin = NULL;
    USF_TRY(prepare(run, name, true, &description, &root_pin, err));
    bool in_use = false;
    USF_TRY(usf_token_is_initialised(&description.settings, &in_use, err));
    if (in_use)
        return USF_OK;
    if (root_pin) {
        USF_TRY(custody_pin(run->secret, "officer", &officer_pin, err));
        /* Where the share is kept the PIN is no secret either, and other tools want it. */
        if (store_has(KEPT_SHARE))
            USF_TRY(store_write(KEPT_PIN, (usf_view){root_pin->bytes, root_pin->len}, 0600, err));
    } else {
        USF_TRY(provide_pin(store_at("tokens/%s/officer-pin", name).text, &officer_pin, err));
        if (description.settings.pin_file)
            USF_TRY(provide_pin(description.settings.pin_file, &pin, err));
    }
    return usf_token_initialise(&description.settings, officer_pin, err);
}

usf_status check_token(const plan_step *step, outlook *ahead, usf_error *err)
{
    if (usf_text_has_word("crl superseded", step->token.text) ||
        strlen(step->token.text) > MAX_LABEL_SIZE)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "\"%s\" is too long or reserved",
                        step->token.text);
    if (step->token_kind != TOKEN_DESCRIBED)
        USF_TRY(outlook_adds(ahead, store_description(step->token.text).text, err));
    return outlook_needs_token(ahead, step->token.text, err);
}

static usf_status log_in_first(ceremony_run *run, const plan_step *step, usf_token **out,
                               usf_error *err)
{
    if (tokens_use(run, step->token.text, out, err) != USF_OK)
        return is_root(step->token.text) && usf_error_is(err, "wrong-pin")
                   ? usf_hint(err,
                              "it is in use under other shares; a new root token must be blank")
                   : usf_failure(err);
    USF_OWNED(json_t) *keys = NULL;
    USF_TRY(usf_token_describe_keys(*out, NULL, &keys, err));
    if (step->empty && json_array_size(keys) > 0) {
        usf_error_set(err, USF_CONFLICT, "token-in-use", "the token is in use: it has a key \"%s\"",
                      usf_json_peek(json_array_get(keys, 0), "label"));
        return usf_hint(err, "describe an empty token in %s",
                        store_description(step->token.text).text);
    }
    return USF_OK;
}

usf_status step_token(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *name = step->token.text;
    if (!store_has(store_description(name).text))
        USF_TRY(tokens_describe_software(
            name, run->rehearsal ? TOKEN_SOFTHSM : (token_kind)step->token_kind, err));
    /* A software token may have lost its keys and kept its description. */
    if (step->token_kind != TOKEN_DESCRIBED)
        USF_TRY(usf_directory_make(store_at("tokens/%s/objects", name).text, 0700, err));
    USF_TRY(initialise(run, name, err));
    usf_token *token = NULL;
    USF_OWNED(json_t) *device = NULL;
    USF_TRY(log_in_first(run, step, &token, err));
    USF_TRY(usf_token_describe(token, &device, err));
    return run_note(run, json_pack("{ss ss sO}", "fact", "token", "token", name, "device", device),
                    err);
}
