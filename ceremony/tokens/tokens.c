#include "tokens/tokens.h"

#include <string.h>

usf_status tokens_load(ceremony_run *run, const char *name, token_description *out, usf_error *err)
{
    usf_token_cleanup(&run->token);
    return token_description_load(store_token_description(name).text, out, err);
}

bool tokens_derives_pins(const char *name, const token_description *description)
{
    return strcmp(name, ROOT_TOKEN) == 0 && !description->own_pins;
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

/* A typed PIN is kept for the rest of the run, because its token may be closed and opened again. */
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
    USF_TRY(run_gather_secret(run, err));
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
