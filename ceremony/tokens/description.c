#include "tokens/description.h"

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
    /* The program's own SOFTHSM2_CONF, which is restored for a token with no softhsm2.conf. */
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

usf_status token_description_check(const char *name, usf_error *err)
{
    USF_OWNED(token_description) description = {0};
    return read_description(store_token_description(name).text, &description, err);
}

usf_status token_description_write(const char *name, token_kind kind, usf_error *err)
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
    if (strcmp(name, ROOT_TOKEN) != 0)
        USF_TRY(usf_buf_printf(&text, err, "  pin_file: pin\n"));
    return store_write(store_token_description(name).text, usf_buf_view(&text), 0600, err);
}
