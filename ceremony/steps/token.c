/* The step `token`: giving a blank token its label and PINs. It tries no PIN that it has only
 * guessed, since a token counts wrong ones. */
#include "base/text.h"
#include "custody/custody.h"
#include "steps/steps.h"
#include "support/terminal.h"
#include "tokens/hosts.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"

#include <string.h>

#define MAX_LABEL_SIZE 32

typedef struct {
    const char *name;
    token_description description;
    usf_token_state state;
    store_path officer_file;
    bool derives;           /* Its PINs come from the custodians' secret. */
    bool begun;             /* This directory gave it its label, and may have been cut off. */
    bool lacks_pin;         /* Its user's PIN has yet to be set. */
    bool has_other_officer; /* Setting it takes an officer's PIN that we did not choose. */
} token_setup;

static void token_setup_cleanup(token_setup *self)
{
    token_description_cleanup(&self->description);
}

static usf_status inspect(ceremony_run *run, const char *name, token_setup *out, usf_error *err)
{
    const usf_token_state *state = &out->state;
    out->name = name;
    out->officer_file = store_at("tokens/%s/officer-pin", name);
    USF_TRY(tokens_load(run, name, &out->description, err));
    USF_TRY(usf_token_inspect(&out->description.settings, &out->state, err));
    out->derives = tokens_derives_pins(name, &out->description);
    out->begun = store_has(store_initialising_mark(name).text);
    /* A slot that demands no login may have no PINs at all, unless an officer's PIN was given. */
    out->lacks_pin =
        state->blank || (out->begun && (!state->has_user_pin || !out->derives)) ||
        (!state->has_user_pin && (state->demands_login || store_has(out->officer_file.text)));
    out->has_other_officer =
        state->has_factory_pin || (!state->blank && !out->begun && state->has_officer);
    return USF_OK;
}

static usf_status check_file_length(const token_setup *self, const char *path, usf_error *err)
{
    USF_OWNED(usf_secret) *pin = NULL;
    if (!path || !store_has(path))
        return USF_OK;
    USF_TRY(usf_secret_read_file(path, &pin, err));
    return usf_within(usf_pin_check_length(&self->state, pin->len, err), err, "the PIN in %s",
                      path);
}

/* Checks, without logging in, that this root token got its PIN from our shares. On any other token
 * that PIN would count as a wrong one. */
static usf_status check_root_is_ours(const token_setup *self, bool must_be_new, usf_error *err)
{
    const usf_token_settings *settings = &self->description.settings;
    bool ours =
        self->begun || !self->state.has_user_pin || (!must_be_new && settings->private_public_keys);
    if (!ours && !must_be_new)
        USF_TRY(usf_token_shows_key(settings, TRANSCRIPT_KEY, &ours, err));
    if (ours)
        return USF_OK;
    return usf_fail(err, USF_CONFLICT, "token-in-use",
                    "the root token is in use, with a PIN that these shares did not set");
}

static usf_status check_derived_pins(const token_setup *self, bool must_be_new, usf_error *err)
{
    if (!self->lacks_pin)
        return check_root_is_ours(self, must_be_new, err);
    if (self->has_other_officer)
        return usf_fail(err, USF_CONFLICT, "token-in-use",
                        "the root token has an officer's PIN that these shares did not set");
    return usf_within(usf_pin_check_length(&self->state, CUSTODY_PIN_LENGTH, err), err,
                      "the root token cannot have the PIN that the shares give");
}

/* Changes nothing, and tries no PIN. */
static usf_status check_pins(const token_setup *self, bool must_be_new, usf_error *err)
{
    if (self->derives) {
        if (check_derived_pins(self, must_be_new, err) == USF_OK)
            return USF_OK;
        return usf_hint(err, "%sadd `pins: own` to %s and type its PINs",
                        self->state.blank ? "" : "use a blank token, or ",
                        store_token_description(self->name).text);
    }
    if (!self->lacks_pin)
        return USF_OK;
    USF_TRY(check_file_length(self, self->description.settings.pin_file, err));
    USF_TRY(check_file_length(self, self->officer_file.text, err));
    USF_OWNED(usf_fd) terminal = -1;
    if (!self->has_other_officer || store_has(self->officer_file.text) ||
        terminal_open(&terminal, err) == USF_OK)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "no-officer-pin",
                  "token %s has no user PIN yet, and setting one takes %s; none was tried",
                  self->name,
                  self->state.has_factory_pin ? "the officer's PIN that it was delivered with"
                                              : "its officer's PIN");
    return usf_hint(err, "put that in %s, or run this in a terminal and type it",
                    self->officer_file.text);
}

usf_status preflight_token(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(token_setup) self = {0};
    /* A token that is not there yet may be by the time of its step. */
    if (step->host || !store_has(store_token_description(step->token.text).text) ||
        inspect(run, step->token.text, &self, err) != USF_OK)
        return USF_OK;
    return check_pins(&self, step->empty, err);
}

static usf_status write_random_pin(const token_setup *self, const char *path, usf_error *err)
{
    USF_OWNED(usf_secret) *pin = NULL;
    /* The root token's PINs are kept in no file that a person did not write. */
    if (!path || store_has(path) || strcmp(self->name, ROOT_TOKEN) == 0)
        return USF_OK;
    USF_TRY(usf_pin_invent(&self->state, &pin, err));
    return store_write(path, (usf_view){pin->bytes, pin->len}, 0600, err);
}

static usf_status find_officer_pin(ceremony_run *run, const token_setup *self, usf_secret **out,
                                   usf_error *err)
{
    if (self->derives)
        return custody_pin(run->secret, "officer", out, err);
    if (!self->state.has_officer)
        return usf_secret_new(out, err);
    bool is_new = self->state.blank && !self->has_other_officer;
    if (is_new)
        USF_TRY(write_random_pin(self, self->officer_file.text, err));
    if (store_has(self->officer_file.text))
        return usf_secret_read_file(self->officer_file.text, out, err);
    return tokens_ask_pin(self->name, "Officer's PIN", is_new, out, err);
}

static usf_status set_pins(ceremony_run *run, token_setup *self, usf_error *err)
{
    usf_token_settings *settings = &self->description.settings;
    store_path mark = store_initialising_mark(self->name);
    USF_OWNED(usf_secret) *officer_pin = NULL;
    USF_TRY(tokens_find_pin(run, self->name, true, &self->description, err));
    USF_TRY(find_officer_pin(run, self, &officer_pin, err));
    USF_TRY(write_random_pin(self, settings->pin_file, err));
    /* With `keep_share` the PIN is no secret, so it is written out for other tools to use. */
    if (self->derives && store_has(CUSTODY_KEPT_SHARE))
        USF_TRY(store_write(CUSTODY_KEPT_PIN, (usf_view){settings->pin->bytes, settings->pin->len},
                            0600, err));
    if (self->state.blank || self->derives)
        USF_TRY(store_write(mark.text, (usf_view){0}, 0600, err));
    if (usf_token_initialise(settings, officer_pin, self->begun, err) != USF_OK)
        return usf_error_is(err, "wrong-pin") && store_has(self->officer_file.text)
                   ? usf_hint(err, "check %s before trying again: wrong PINs lock a token",
                              self->officer_file.text)
                   : usf_failure(err);
    if (self->state.has_factory_pin)
        usf_cli_progress(run->cli,
                         "token %s still has the officer's PIN that it was delivered with: change "
                         "it with the token's own tool",
                         self->name);
    /* The root token's mark stays until the transcript is signed. From then on, its transcript key
     * shows check_root_is_ours that the token is ours. */
    return self->derives ? USF_OK : store_remove(mark.text, err);
}

static usf_status initialise(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *name = step->token.text;
    if (!store_has(store_token_description(name).text))
        USF_TRY(token_description_write(
            name, run->rehearsal ? TOKEN_SOFTHSM : (token_kind)step->token_kind, err));
    /* A software token may have lost its keys and kept its description. */
    if (step->token_kind != TOKEN_DESCRIBED)
        USF_TRY(usf_directory_make(store_at("tokens/%s/objects", name).text, 0700, err));
    USF_OWNED(token_setup) self = {0};
    USF_TRY(inspect(run, name, &self, err));
    USF_TRY(check_pins(&self, step->empty, err));
    return self.lacks_pin ? set_pins(run, &self, err) : USF_OK;
}

usf_status check_token(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (usf_text_has_word("crl superseded", step->token.text) ||
        strlen(step->token.text) > MAX_LABEL_SIZE)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "\"%s\" is too long or reserved",
                        step->token.text);
    if (step->token_kind != TOKEN_DESCRIBED && !step->host)
        USF_TRY(forecast_add(ahead, store_token_description(step->token.text).text, err));
    return forecast_require_token_or_request(ahead, step, err);
}

/* Keys that an earlier request of this host made, and that await their answer, do not count. */
static usf_status check_empty(usf_token *token, const char *name, usf_error *err)
{
    USF_OWNED(json_t) *keys = NULL;
    USF_TRY(inventory_list(token, &keys, err));
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const char *label = usf_json_peek(json_array_get(keys, i), "label");
        if (*label && store_has(store_pending_mark(name, label).text))
            continue;
        usf_error_set(err, USF_CONFLICT, "token-in-use", "the token is in use: it has a key \"%s\"",
                      label);
        return usf_hint(err,
                        "a set-up needs an empty token, described in %s; one that is set up gets "
                        "what it lacks by add-replica.yaml",
                        store_token_description(name).text);
    }
    return USF_OK;
}

static usf_status initialise_and_log_in(ceremony_run *run, const plan_step *step, json_t **device,
                                        usf_error *err)
{
    const char *name = step->token.text;
    usf_token *token = NULL;
    USF_TRY(initialise(run, step, err));
    USF_TRY(tokens_use(run, name, &token, err));
    if (step->empty)
        USF_TRY(check_empty(token, name, err));
    return usf_token_describe(token, device, err);
}

usf_status step_token(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *name = step->token.text;
    USF_OWNED(json_t) *device = json_incref(json_object_get(step->request, "device"));
    USF_TRY(step->host ? hosts_write(step, USF_KEEP_EXISTING, err)
                       : initialise_and_log_in(run, step, &device, err));
    if (strcmp(usf_json_peek(device, "login"), "none") == 0)
        usf_cli_progress(run->cli, "token %s has no login: whoever reaches it can use its keys",
                         name);
    return run_add_fact(
        run, json_pack("{ss ss sO}", "fact", "token", "token", name, "device", device), err);
}
