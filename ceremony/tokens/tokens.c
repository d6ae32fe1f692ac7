#include "tokens/tokens.h"

#include "custody/custody.h"

#include <libgen.h>
#include <string.h>

void token_description_cleanup(token_description *description)
{
    usf_config_cleanup(&description->config);
    usf_secret_cleanup(&description->derived_pin);
}

static usf_status read_description(const char *path, token_description *out, usf_error *err)
{
    USF_TRY(usf_config_load(path, &out->config, err));
    usf_node section = usf_node_get(usf_config_root(out->config), "token");
    int pins = 0;
    USF_TRY(usf_node_choice(usf_node_get(usf_config_root(out->config), "pins"), "derived own",
                            &pins, err));
    out->own_pins = pins;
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
    return read_description(store_token_description(name).text, &description, err);
}

static bool is_root(const char *name)
{
    return strcmp(name, ROOT_TOKEN) == 0;
}

usf_status tokens_load(ceremony_run *run, const char *name, token_description *out, usf_error *err)
{
    usf_token_cleanup(&run->token);
    return token_description_load(store_token_description(name).text, out, err);
}

bool tokens_derives_pins(const char *name, const token_description *description)
{
    return is_root(name) && !description->own_pins;
}

usf_status tokens_ask_pin(const char *name, const char *whose, bool fresh, usf_secret **out,
                          usf_error *err)
{
    USF_OWNED(usf_secret) *again = NULL;
    store_path prompt = store_at("%s %s token %s: ", whose, fresh ? "for" : "of", name);
    USF_TRY(usf_secret_read_terminal(prompt.text, out, err));
    if (fresh)
        USF_TRY(usf_secret_read_terminal("The same again: ", &again, err));
    if (again && memcmp(*out, again, sizeof *again) != 0)
        return usf_fail(err, USF_REJECTED, "pins-differ", "the two PINs differ");
    return USF_OK;
}

/* Asks once in a run. */
static usf_status ask_for_pin(ceremony_run *run, const char *name, bool fresh,
                              usf_token_settings *settings, usf_error *err)
{
    for (size_t i = 0; i < run->pins.count; i++)
        if (usf_name_is(&run->pins.items[i].token, name))
            settings->pin = run->pins.items[i].pin;
    if (settings->pin)
        return USF_OK;
    usf_token_state state;
    USF_TRY(usf_token_inspect(settings, &state, err));
    if (!fresh &&
        (state.blank || state.has_pin_pad || !(state.demands_login || state.has_user_pin)))
        return USF_OK;
    USF_OWNED(usf_secret) *pin = NULL;
    USF_TRY(tokens_ask_pin(name, "PIN", fresh, &pin, err));
    typed_pin typed = {.pin = pin};
    USF_TRY(usf_name_parse(name, &typed.token, err));
    USF_TRY(usf_list_push(&run->pins, typed, err));
    settings->pin = USF_TAKE(pin);
    return USF_OK;
}

usf_status tokens_find_pin(ceremony_run *run, const char *name, bool fresh,
                           token_description *description, usf_error *err)
{
    usf_token_settings *settings = &description->settings;
    if (!tokens_derives_pins(name, description))
        return settings->pin_file ? USF_OK : ask_for_pin(run, name, fresh, settings, err);
    USF_TRY(custody_gather(run, err));
    USF_TRY(custody_pin(run->secret, "user", &description->derived_pin, err));
    settings->pin = description->derived_pin;
    return USF_OK;
}

usf_status tokens_use(ceremony_run *run, const char *name, usf_token **out, usf_error *err)
{
    if (!run->token || !usf_name_is(&run->token_name, name)) {
        USF_OWNED(token_description) description = {0};
        USF_TRY(tokens_load(run, name, &description, err));
        USF_TRY(tokens_find_pin(run, name, false, &description, err));
        USF_TRY(usf_name_parse(name, &run->token_name, err));
        USF_TRY(usf_token_open(&description.settings, &run->token, err));
    }
    *out = run->token;
    return USF_OK;
}

usf_status tokens_find_signer(ceremony_run *run, const char *name, const char *label,
                              usf_identity *out, EVP_PKEY **public_key, usf_error *err)
{
    store_path path = store_certificate(name, label);
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_public_key(token, label, public_key, err));
    USF_TRY(usf_token_find_label(token, label, USF_KEY_FOR_SIGNING, *public_key, &out->key, err));
    return store_has(path.text) ? usf_certs_read_file(path.text, &out->chain, err) : USF_OK;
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
    return store_write(store_token_description(name).text, usf_buf_view(&text), 0600, err);
}
