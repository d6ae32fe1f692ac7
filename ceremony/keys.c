/* The steps that make keys and end their use. */
#include "steps.h"
#include "tokens.h"
#include "vault.h"

#include <string.h>

static usf_status check_label_is_free(const plan_step *step, const char *label, outlook *ahead,
                                      usf_error *err)
{
    if (outlook_has_key(ahead, step->token.text, label) && !ahead->resumed) {
        usf_error_set(err, USF_CONFLICT, "key-exists", "token %s has or had a key \"%s\"",
                      step->token.text, label);
        return usf_hint(err, "give the new key a label of its own");
    }
    return USF_OK;
}

usf_status check_generate(const plan_step *step, outlook *ahead, usf_error *err)
{
    bool symmetric = step->purpose == USF_KEY_FOR_STORAGE || step->purpose == USF_KEY_FOR_MAC;
    if (symmetric != (step->algorithm == USF_ALGORITHM_AES256))
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "storage and MAC keys are aes256, and no others are");
    if (step->purpose == USF_KEY_FOR_SIGNING && step->algorithm == USF_ALGORITHM_RSA2048)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "an RSA signing key has 3,072 bits or more");
    USF_TRY(outlook_needs_token(ahead, ROOT_TOKEN, err));
    for (size_t i = 0; i < step->keys.count; i++) {
        const char *label = step->keys.items[i].text;
        USF_TRY(check_label_is_free(step, label, ahead, err));
        USF_TRY(outlook_makes(ahead, store_key(step->token.text, label).text, err));
    }
    return USF_OK;
}

static usf_status generate(ceremony_run *run, const open_vault *vault, const plan_step *step,
                           const usf_name *label, usf_error *err)
{
    USF_OWNED(vault_key) key = {step->token, *label, .purpose = (usf_key_purpose)step->purpose,
                                .algorithm = (usf_algorithm)step->algorithm};
    store_path path = vault_key_path(step->token.text, label->text, &run->set);
    if (run->resumed && store_has(path.text)) {
        USF_TRY(vault_key_read(run, step->token.text, label->text, &key, err));
    } else {
        USF_TRY(vault_generate(vault, &key, err));
        USF_TRY(vault_key_write(run->secret, &key, err));
    }
    return run_note(run,
                    json_pack("{ss ss ss ss ss ss}", "fact", "wrapped-key", "token", key.token.text,
                              "label", label->text, "algorithm", usf_algorithm_name(key.algorithm),
                              "id", usf_id_hex(&key.id).text, "file", path.text),
                    err);
}

usf_status step_generate(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(open_vault) vault = {0};
    USF_TRY(vault_open(run, &vault, err));
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(generate(run, &vault, step, &step->keys.items[i], err));
    return USF_OK;
}

usf_status check_generate_in_place(const plan_step *step, outlook *ahead, usf_error *err)
{
    if (step->algorithm == USF_ALGORITHM_AES256 || step->algorithm == USF_ALGORITHM_RSA2048)
        return usf_fail(err, USF_MALFORMED, "invalid-config", "%s is not for signing",
                        usf_algorithm_name((usf_algorithm)step->algorithm));
    USF_TRY(outlook_needs_token(ahead, step->token.text, err));
    for (size_t i = 0; i < step->keys.count; i++) {
        const char *label = step->keys.items[i].text;
        USF_TRY(check_label_is_free(step, label, ahead, err));
        USF_TRY(outlook_makes(ahead, outlook_key_in_place(step->token.text, label).text, err));
    }
    return USF_OK;
}

/* A key that is there is ours only if the journal says that we found the label free. */
usf_status keys_generate_in_place(ceremony_run *run, const char *name, const char *label,
                                  usf_algorithm algorithm, usf_error *err)
{
    usf_token *token = NULL;
    bool present = false;
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_has_key(token, label, &present, err));
    if (!present)
        USF_TRY(journal_claim(&run->journal, name, label, err));
    if (!present || !journal_has_claim(&run->journal, name, label))
        USF_TRY(usf_token_generate(token, label, USF_KEY_FOR_SIGNING, algorithm, NULL, err));
    return tokens_note_key(run, name, label, err);
}

usf_status step_generate_in_place(ceremony_run *run, const plan_step *step, usf_error *err)
{
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(keys_generate_in_place(run, step->token.text, step->keys.items[i].text,
                                       (usf_algorithm)step->algorithm, err));
    return USF_OK;
}

usf_status check_retire(const plan_step *step, outlook *ahead, usf_error *err)
{
    if (usf_name_is(&step->token, ROOT_TOKEN))
        return usf_fail(err, USF_MALFORMED, "invalid-config", "the root token keeps its keys");
    USF_TRY(outlook_needs_token(ahead, step->token.text, err));
    if (outlook_has_key(ahead, step->token.text, step->key.text))
        return USF_OK;
    return outlook_needs_key(ahead, step->from.text, step->key.text, err);
}

/* Stored keys and records are useless without a key of that kind. */
static usf_status check_successor(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(vault_key) old = {0};
    USF_TRY(vault_key_read(run, step->from.text, step->key.text, &old, err));
    USF_OWNED(vault_keys) keys = {0};
    USF_TRY(vault_read(run, step->from.text, &keys, err));
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    bool succeeded = old.public_key;
    for (const vault_key *key = keys.items; !succeeded && key < keys.items + keys.count; key++)
        if (key->purpose == old.purpose && !usf_name_is(&key->label, old.label.text))
            USF_TRY(usf_token_has_key(token, key->label.text, &succeeded, err));
    if (succeeded)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "last-key", "\"%s\" is token %s's last key of its kind",
                  old.label.text, step->token.text);
    return usf_hint(err, "rotate it first");
}

usf_status step_retire(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *label = step->key.text;
    bool shared = store_has(vault_key_path(step->from.text, label, &run->set).text);
    if (shared)
        USF_TRY(check_successor(run, step, err));
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    USF_TRY(store_write(vault_retired_path(shared ? step->from.text : step->token.text, label).text,
                        (usf_view){0}, 0600, err));
    USF_TRY(usf_token_destroy_key(token, label, err));
    return tokens_note_key(run, step->token.text, label, err);
}
