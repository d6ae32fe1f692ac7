#include "vault/backup.h"

#include "custody/mac_file.h"

#include <fnmatch.h>
#include <string.h>

#define BACKUP_TYPE "unisuf.backup.v1"
#define KEY_PATTERN "vault/*/*/*.json"
#define CUSTODY_PATTERN "custody/[0-9]*.json"

/* The files of a backup. A restore writes no other path, whatever a backup holds. */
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

/* Leaves out the keys and custody documents of earlier sets, and any pki/NAME.pem that is not the
 * certificate of one of our CAs. */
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

usf_status backup_write(const char *path, const usf_secret *secret, json_t *files, usf_error *err)
{
    return mac_file_write(
        secret, BACKUP_TYPE,
        json_pack("{ss sO}", "time", usf_time_format(usf_time_now()).text, "files", files), path,
        err);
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

usf_status backup_custody(const char *backup, json_t *files, json_t **out, usf_error *err)
{
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (files, path, bytes)
        if (matches(CUSTODY_PATTERN, path))
            return parse_member(files, path, out, err);
    return usf_fail(err, USF_REJECTED, "file-altered", "%s names no custodians", backup);
}
