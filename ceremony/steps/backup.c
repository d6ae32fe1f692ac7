#include "vault/backup.h"

#include "custody/custody.h"
#include "custody/mac_file.h"
#include "steps/steps.h"

#include <fnmatch.h>
#include <string.h>

#define BACKUP_TYPE "unisuf.backup.v1"
#define KEY_PATTERN "vault/*/*/*.json"
#define CUSTODY_PATTERN "custody/[0-9]*.json"

/* Nothing else is written by a restore, whatever a backup holds. */
static const char *const patterns[] = {
    KEY_PATTERN,          "vault/*/*/retired", "pki/*.pem",          "pki/*/*.pem",
    "pki/*/*.csr",        "pki/crl/*/*.crl",   "transcripts/[0-9]*", CUSTODY_PATTERN,
    "vault/*/*/in-place", "hosts/*.json",      "received/*.request",
};

static bool matches(const char *pattern, const char *path)
{
    return fnmatch(pattern, path, FNM_PATHNAME | FNM_PERIOD) == 0;
}

bool backup_is_key(const char *path)
{
    return matches(KEY_PATTERN, path);
}

/* Sets of shares that are no longer in force stay behind, as do other people's files in pki/. */
static bool is_backed_up(const char *path, const char *custody, const char *set)
{
    usf_name name = store_name_in(path, 3, ".json");
    if (backup_is_key(path))
        return usf_name_is(&name, set);
    if (matches("pki/*.pem", path))
        return store_has(store_certificate(ROOT_TOKEN, store_name_in(path, 1, ".pem").text).text);
    return !matches(CUSTODY_PATTERN, path) || strcmp(path, custody) == 0;
}

usf_status backup_collect(json_t **files, usf_error *err)
{
    store_path custody;
    USF_OWNED(json_t) *set = NULL;
    USF_TRY(custody_path(0, &custody, err));
    if (custody_exists())
        USF_TRY(store_read_json(custody.text, CUSTODY_TYPE, &set, err));
    USF_TRY(usf_json_keep(files, json_object(), err));
    for (size_t i = 0; i < USF_COUNT(patterns); i++) {
        USF_OWNED(store_list) list = {0};
        USF_TRY(store_find(patterns[i], &list, err));
        for (char **path = list.gl_pathv; list.gl_pathc && *path; path++) {
            if (!is_backed_up(*path, custody.text, usf_json_peek(set, "set")))
                continue;
            USF_OWNED(usf_buf) bytes = {0};
            USF_TRY(usf_file_read(*path, STORE_FILE_MAX_SIZE, &bytes, err));
            USF_TRY(usf_json_set(*files, *path, usf_json_base64(usf_buf_view(&bytes)), err));
        }
    }
    return USF_OK;
}

static usf_status check_paths(json_t *files, usf_error *err)
{
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (files, path, bytes) {
        bool known = false;
        for (size_t i = 0; i < USF_COUNT(patterns); i++)
            known |= matches(patterns[i], path);
        if (!known)
            return usf_fail(err, USF_REJECTED, "file-altered", "no backup holds a file %s", path);
    }
    return USF_OK;
}

usf_status backup_read(const char *path, const usf_secret *secret, json_t **files, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    json_t *body = NULL;
    USF_TRY(store_read_json(path, BACKUP_TYPE, &document, err));
    USF_TRY(usf_within(mac_file_open(secret, document, &body, err), err, "%s", path));
    *files = json_incref(json_object_get(body, "files"));
    return usf_within(check_paths(*files, err), err, "%s", path);
}

static usf_status parse_member(const json_t *files, const char *path, json_t **out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_bytes(files, path, &text, err));
    return usf_within(usf_json_parse(usf_buf_view(&text), out, err), err, "%s", path);
}

usf_status backup_key(const usf_secret *secret, const json_t *files, const char *path,
                      vault_key *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(parse_member(files, path, &document, err));
    return usf_within(vault_key_parse(secret, document, out, err), err, "%s", path);
}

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
        /* A root token whose keys were all born in place need not be able to open a vault. */
        if (!vault.backup_key)
            USF_TRY(vault_open(run, &vault, err));
        USF_OWNED(vault_key) key = {0};
        USF_TRY(backup_key(run->secret, files, path, &key, err));
        USF_TRY(vault_key_prove(&vault, &key, err));
        (*count)++;
    }
    return USF_OK;
}

/* A key whose file has gone would otherwise be missing from every backup from now on. */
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

/* A restore has the number of the backup that it began with, whose copies it must not replace. */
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
    USF_TRY(custody_gather(run, err));
    USF_TRY(check_vault_is_whole(run, err));
    USF_TRY(backup_collect(&files, err));
    USF_TRY(store_last_number("transcripts/", &last, err));
    /* It takes the number of its ceremony, and a count if an interrupted run wrote one. */
    store_path path = store_free_name(backup_stem(run, last + 1).text, "json");
    USF_TRY(mac_file_write(
        run->secret, BACKUP_TYPE,
        json_pack("{ss sO}", "time", usf_time_format(usf_time_now()).text, "files", files),
        path.text, err));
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

static usf_status read_custody(const char *backup, json_t *files, json_t **out, usf_error *err)
{
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (files, path, bytes)
        if (matches(CUSTODY_PATTERN, path))
            return parse_member(files, path, out, err);
    return usf_fail(err, USF_REJECTED, "file-altered", "%s names no custodians", backup);
}

usf_status check_unpack(const plan_step *step, forecast *ahead, usf_error *err)
{
    USF_OWNED(json_t) *files = NULL;
    USF_OWNED(json_t) *theirs = NULL;
    USF_OWNED(json_t) *ours = NULL;
    store_path custody;
    USF_TRY(backup_read(step->input, NULL, &files, err));
    USF_TRY(read_custody(step->input, files, &theirs, err));
    USF_TRY(custody_path(0, &custody, err));
    if (custody_exists())
        USF_TRY(store_read_json(custody.text, CUSTODY_TYPE, &ours, err));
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
        USF_TRY(read_custody(step->input, unchecked, &custody, err));
        USF_TRY(custody_gather_set(run, custody, err));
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
    return custody_note(run, err);
}
