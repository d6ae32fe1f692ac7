/* The step `new-shares`. New shares are shares of a new secret, so that the old ones open neither
 * the root token nor any later backup. The new set comes into force when its custody document is
 * written. Changing the root token's PINs comes after that and needs the old secret, so
 * CUSTODY_OLD_SECRET holds it meanwhile, masked by the new one. */
#include "custody/custody.h"
#include "custody/mac_file.h"
#include "steps/steps.h"
#include "tokens/tokens.h"
#include "vault/vault.h"

#include <string.h>

#define OLD_SECRET_TYPE "unisuf.handover.v1"

static usf_status rewrap_vault(ceremony_run *run, const usf_secret *fresh, usf_error *err)
{
    USF_OWNED(vault_keys) keys = {0};
    USF_OWNED(open_vault) old = {0};
    USF_OWNED(usf_key) *backup_key = NULL;
    USF_TRY(vault_read(run, "*", &keys, err));
    if (keys.count == 0)
        return USF_OK;
    USF_TRY(vault_open(run, &old, err));
    USF_TRY(vault_backup_key(old.session, fresh, &backup_key, err));
    for (vault_key *key = keys.items; key < keys.items + keys.count; key++) {
        USF_TRY(vault_key_rewrap(&old, key, backup_key, err));
        USF_TRY(vault_key_prove(&(open_vault){old.session, backup_key}, key, err));
        USF_TRY(vault_key_write(fresh, key, err));
    }
    return USF_OK;
}

/* XORs the bytes with a mask from the new secret, so the same call hides and recovers them. The
 * mask is used for this one message. */
static usf_status mask(const usf_secret *fresh, const uint8_t *bytes, usf_secret **out,
                       usf_error *err)
{
    USF_TRY(secret_derive(fresh, "handover mask", out, err));
    for (size_t i = 0; i < SHARE_SECRET_SIZE; i++)
        (*out)->bytes[i] ^= bytes[i];
    return USF_OK;
}

static usf_status bring_into_force(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_secret) *fresh = NULL;
    USF_OWNED(usf_secret) *masked = NULL;
    USF_OWNED(json_t) *document = NULL;
    usf_token *root = NULL;
    store_path path;
    share_set_id set;
    /* Log in first, so that no shares are handed out unless the token works. */
    USF_TRY(tokens_use(run, ROOT_TOKEN, &root, err));
    USF_TRY(store_remove(CUSTODY_OLD_SECRET, err));
    USF_TRY(run_issue_shares(run, step, &fresh, &document, err));
    USF_TRY(secret_set_id(fresh, &set, err));
    USF_TRY(rewrap_vault(run, fresh, err));
    USF_TRY(mask(fresh, run->secret->bytes, &masked, err));
    USF_TRY(mac_file_write(
        fresh, OLD_SECRET_TYPE,
        json_pack("{so}", "masked", usf_json_base64((usf_view){masked->bytes, masked->len})),
        CUSTODY_OLD_SECRET, err));
    USF_TRY(journal_claim(&run->journal, "", set.text, err));
    USF_TRY(custody_path(1, &path, err));
    USF_TRY(store_write_json(path.text, document, err));
    *run->secret = *fresh;
    run->set = set;
    return USF_OK;
}

static usf_status change_pin(ceremony_run *run, const usf_secret *old, bool officer, usf_error *err)
{
    USF_OWNED(token_description) root = {0};
    USF_OWNED(usf_secret) *from = NULL;
    USF_OWNED(usf_secret) *to = NULL;
    /* Without this claim, a resumed run would first try the old PIN, which is then a wrong one. */
    store_path done = store_at("%s PIN of set %s", officer ? "officer's" : "user's", run->set.text);
    USF_TRY(tokens_load(run, ROOT_TOKEN, &root, err));
    if (root.own_pins || journal_has_claim(&run->journal, ROOT_TOKEN, done.text))
        return USF_OK;
    USF_TRY(custody_pin(old, officer ? "officer" : "user", &from, err));
    USF_TRY(custody_pin(run->secret, officer ? "officer" : "user", &to, err));
    root.settings.pin = from;
    usf_status status = usf_token_change_pin(&root.settings, officer, to, err);
    if (status != USF_OK && run->resumed && usf_error_is(err, "wrong-pin")) {
        /* The interrupted run may have changed the PIN just before its claim. Logging in with the
         * new PIN shows that, and resets the token's count of wrong PINs. */
        root.settings.pin = to;
        status = usf_token_change_pin(&root.settings, officer, to, err);
    }
    return status == USF_OK ? journal_claim(&run->journal, ROOT_TOKEN, done.text, err) : status;
}

static usf_status remove_earlier_sets(const ceremony_run *run, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find("vault/*/*/*.json", &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *path = files.gl_pathv[i];
        store_path current = vault_key_path(store_name_in(path, 1, "").text,
                                            store_name_in(path, 2, "").text, &run->set);
        if (strcmp(path, current.text) != 0 && store_has(current.text))
            USF_TRY(store_remove(path, err));
    }
    USF_TRY(store_remove(CUSTODY_KEPT_PIN, err));
    return store_remove(CUSTODY_KEPT_SHARE, err);
}

static usf_status retire_old_set(ceremony_run *run, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_OWNED(usf_buf) masked = {0};
    USF_OWNED(usf_secret) *old = NULL;
    json_t *body = NULL;
    USF_TRY(store_read_json(CUSTODY_OLD_SECRET, OLD_SECRET_TYPE, &document, err));
    USF_TRY(usf_within(mac_file_open(run->secret, document, &body, err), err, CUSTODY_OLD_SECRET));
    USF_TRY(usf_json_bytes(body, "masked", &masked, err));
    if (masked.len != SHARE_SECRET_SIZE)
        return usf_fail(err, USF_REJECTED, "file-altered", CUSTODY_OLD_SECRET " was altered");
    USF_TRY(mask(run->secret, masked.data, &old, err));
    USF_TRY(change_pin(run, old, false, err));
    USF_TRY(change_pin(run, old, true, err));
    USF_TRY(remove_earlier_sets(run, err));
    return store_remove(CUSTODY_OLD_SECRET, err);
}

usf_status check_new_shares(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_TRY(check_share_numbers(step, err));
    ahead->resumes_new_shares = ahead->resumed;
    return forecast_require_token(ahead, ROOT_TOKEN, err);
}

usf_status step_new_shares(ceremony_run *run, const plan_step *step, usf_error *err)
{
    if (!journal_has_claim(&run->journal, "", run->set.text))
        USF_TRY(bring_into_force(run, step, err));
    if (store_has(CUSTODY_OLD_SECRET))
        USF_TRY(retire_old_set(run, err));
    return run_add_shares_fact(run, err);
}
