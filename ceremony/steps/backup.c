/* The steps `backup` and `unpack`: writing a backup, and restoring its files. */
#include "vault/backup.h"
#include "steps/steps.h"

#include <string.h>

/* Restores each key from the file as it is on disk. The copies stay inside the root token: a
 * throwaway software token would have them in this machine's memory. */
static usf_status test_restore(ceremony_run *run, const char *backup, json_int_t *count,
                               usf_error *err)
{
    USF_OWNED(json_t) *files = NULL;
    USF_OWNED(open_vault) vault = {0};
    USF_TRY(backup_read(backup, run->secret, &files, err));
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (files, path, bytes) {
        if (!backup_is_key(path))
            continue;
        /* Open the vault only if there is a key: a site whose keys are all in place may have a root
         * token that cannot import a backup key. */
        if (!vault.backup_key)
            USF_TRY(vault_open(run, &vault, err));
        USF_OWNED(vault_key) key = {0};
        USF_TRY(backup_key(run->secret, files, path, &key, err));
        USF_TRY(vault_key_prove(&vault, &key, err));
        (*count)++;
    }
    return USF_OK;
}

/* Each key's directory must have its file, unless the key is retired or in place. A key whose file
 * was lost would otherwise be missing, unnoticed, from every later backup. */
static usf_status check_vault_is_whole(ceremony_run *run, usf_error *err)
{
    USF_OWNED(store_list) keys = {0};
    USF_TRY(store_find(store_key_directory("*", "*").text, &keys, err));
    for (size_t i = 0; i < keys.gl_pathc; i++) {
        usf_name token = store_name_in(keys.gl_pathv[i], 1, "");
        usf_name label = store_name_in(keys.gl_pathv[i], 2, "");
        USF_OWNED(vault_key) key = {0};
        if (vault_has_key(run, token.text, label.text) ||
            !(store_has(store_retired_mark(token.text, label.text).text) ||
              store_has(store_in_place_record(token.text, label.text).text)))
            USF_TRY(vault_key_read(run, token.text, label.text, &key, err));
    }
    return USF_OK;
}

usf_status check_backup(const plan_step *step, forecast *ahead, usf_error *err)
{
    (void)step;
    return forecast_require_token(ahead, ROOT_TOKEN, err);
}

/* A backup is named after the number of its ceremony. A restore gets the same number as the backup
 * that it began with, so its own backup gets another name. Copies of the two could otherwise
 * overwrite each other. */
static store_path backup_stem(const ceremony_run *run, unsigned number)
{
    USF_OWNED(json_t) *restored = journal_facts(&run->journal, "restored");
    const char *path = usf_json_peek(json_array_get(restored, 0), "file");
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    store_path own = store_at("%04u", number);
    return strncmp(name, own.text, strlen(own.text)) == 0
               ? store_at("backups/%.*s-restored", (int)strcspn(name, "."), name)
               : store_at("backups/%s", own.text);
}

usf_status step_backup(ceremony_run *run, const plan_step *step, usf_error *err)
{
    (void)step;
    unsigned last = 0;
    USF_OWNED(json_t) *files = NULL;
    USF_TRY(run_gather_secret(run, err));
    USF_TRY(check_vault_is_whole(run, err));
    USF_TRY(backup_collect(&files, err));
    USF_TRY(store_last_number("transcripts/", &last, err));
    /* An interrupted run may have written a backup under this name already. */
    store_path path = store_free_name(backup_stem(run, last + 1).text, "json");
    USF_TRY(backup_write(path.text, run->secret, files, err));
    json_int_t count = 0;
    usf_digest digest;
    USF_TRY(usf_within(test_restore(run, path.text, &count, err), err, "proving %s", path.text));
    USF_TRY(usf_file_digest(path.text, &digest, NULL, err));
    usf_cli_progress(run->cli, "%s: each of its %lld keys was restored and used", path.text, count);
    return run_add_fact(run,
                        json_pack("{ss ss ss sI}", "fact", "backup", "file", path.text, "sha256",
                                  usf_digest_hex(&digest).text, "keys_proved", count),
                        err);
}

usf_status check_unpack(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_OWNED(json_t) *files = NULL;
    USF_OWNED(json_t) *theirs = NULL;
    USF_OWNED(json_t) *ours = NULL;
    USF_TRY(backup_read(step->input, NULL, &files, err));
    USF_TRY(backup_custody(step->input, files, &theirs, err));
    if (custody_exists())
        USF_TRY(custody_read(&ours, err));
    if (ours && !json_equal(ours, theirs)) {
        usf_error_set(err, USF_CONFLICT, "share-from-another-set",
                      "%s is for shares of set %s, and this directory for set %s", step->input,
                      usf_json_peek(theirs, "set"), usf_json_peek(ours, "set"));
        return usf_hint(err, "restore it into an empty directory");
    }
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (files, path, bytes)
        USF_TRY(forecast_add(ahead, path, err));
    return USF_OK;
}

usf_status step_unpack(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(json_t) *files = NULL;
    if (!run->secret) {
        USF_OWNED(json_t) *unchecked = NULL;
        USF_OWNED(json_t) *custody = NULL;
        USF_TRY(backup_read(step->input, NULL, &unchecked, err));
        USF_TRY(backup_custody(step->input, unchecked, &custody, err));
        USF_TRY(run_gather_secret_of(run, custody, err));
    }
    USF_TRY(backup_read(step->input, run->secret, &files, err));
    const char *path = NULL;
    json_t *encoded = NULL;
    json_object_foreach (files, path, encoded) {
        USF_OWNED(usf_buf) bytes = {0};
        USF_TRY(usf_json_bytes(encoded, NULL, &bytes, err));
        bool public = strncmp(path, "pki/", 4) == 0 || strncmp(path, "transcripts/", 12) == 0;
        /* A file that survived is at least as new as the backup's. */
        if (!store_has(path))
            USF_TRY(store_write(path, usf_buf_view(&bytes), public ? 0644 : 0600, err));
    }
    usf_digest digest;
    USF_TRY(usf_file_digest(step->input, &digest, NULL, err));
    USF_TRY(run_add_fact(run,
                         json_pack("{ss ss ss}", "fact", "restored", "file", step->input, "sha256",
                                   usf_digest_hex(&digest).text),
                         err));
    return run_add_shares_fact(run, err);
}
