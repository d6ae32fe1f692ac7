#include "support/store.h"

#include "base/text.h"

#include <errno.h>
#include <ftw.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

store_path store_at(const char *format, ...)
{
    store_path path;
    va_list args;
    va_start(args, format);
    vsnprintf(path.text, sizeof path.text, format, args);
    va_end(args);
    return path;
}

store_path store_resolve(const char *origin, const char *path)
{
    return *path == '/' ? store_at("%s", path) : store_at("%s/%s", origin, path);
}

store_path store_certificate(const char *token, const char *label)
{
    return store_at("pki/%s/%s.pem", token, label);
}

store_path store_csr(const char *token, const char *label)
{
    return store_at("pki/%s/%s.csr", token, label);
}

store_path store_key_directory(const char *token, const char *label)
{
    return store_at("vault/%s/%s", token, label);
}

store_path store_token_description(const char *token)
{
    return store_at("tokens/%s/token.yaml", token);
}

store_path store_in_place_record(const char *token, const char *label)
{
    return store_at("%s/in-place", store_key_directory(token, label).text);
}

store_path store_retired_mark(const char *token, const char *label)
{
    return store_at("%s/retired", store_key_directory(token, label).text);
}

store_path store_crl(const char *issuer, unsigned number)
{
    return store_at("pki/crl/%s/%04u.crl", issuer, number);
}

store_path store_initialising_mark(const char *token)
{
    return store_at("tokens/%s/initialising", token);
}

store_path store_pending_mark(const char *token, const char *label)
{
    return store_at("tokens/%s/pending/%s", token, label);
}

store_path store_free_name(const char *stem, const char *suffix)
{
    store_path path = store_at("%s.%s", stem, suffix);
    for (unsigned n = 2; store_has(path.text); n++)
        path = store_at("%s-%u.%s", stem, n, suffix);
    return path;
}

usf_name store_name_in(const char *path, size_t index, const char *suffix)
{
    for (; index > 0 && strchr(path, '/'); index--)
        path = strchr(path, '/') + 1;
    size_t len = strcspn(path, "/");
    usf_name name;
    snprintf(name.text, sizeof name.text, "%.*s",
             (int)(len > strlen(suffix) ? len - strlen(suffix) : len), path);
    return name;
}

usf_status store_enter(const char *directory, usf_error *err)
{
    if (chdir(directory) != 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot enter it", directory);
    return USF_OK;
}

bool store_has(const char *path)
{
    struct stat about;
    return lstat(path, &about) == 0;
}

bool store_is_inside(const char *path)
{
    return *path && *path != '/' && !strstr(store_at("/%s/", path).text, "/../");
}

void store_list_cleanup(store_list *list)
{
    globfree(list);
    *list = (store_list){0};
}

/* A directory that cannot be read must not pass for an empty one. */
static int stop_unless_absent(const char *path, int cause)
{
    (void)path;
    return cause != ENOENT && cause != ENOTDIR;
}

usf_status store_find(const char *pattern, store_list *out, usf_error *err)
{
    int result = glob(pattern, 0, stop_unless_absent, out);
    if (result != 0 && result != GLOB_NOMATCH)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "cannot list %s", pattern);
    return USF_OK;
}

usf_status store_last_number(const char *prefix, unsigned *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_at("%s[0-9]*", prefix).text, &files, err));
    *out = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        unsigned number = (unsigned)strtoul(files.gl_pathv[i] + strlen(prefix), NULL, 10);
        *out = number > *out ? number : *out;
    }
    return USF_OK;
}

static usf_status make_parent(const char *path, mode_t file_mode, usf_error *err)
{
    store_path parent = store_at("%s", path);
    return usf_directory_make(dirname(parent.text), file_mode & S_IROTH ? 0755 : 0700, err);
}

usf_status store_write(const char *path, usf_view bytes, mode_t mode, usf_error *err)
{
    if (store_has(path)) {
        USF_OWNED(usf_buf) present = {0};
        USF_TRY(usf_file_read(path, STORE_FILE_MAX_SIZE, &present, err));
        if (usf_view_equal(usf_buf_view(&present), bytes))
            return USF_OK;
    }
    USF_TRY(make_parent(path, mode, err));
    return usf_file_write(path, bytes, mode, USF_KEEP_EXISTING, err);
}

static usf_status json_line(const json_t *value, usf_buf *out, usf_error *err)
{
    USF_TRY(usf_json_dump(value, out, err));
    return usf_buf_printf(out, err, "\n");
}

usf_status store_write_json(const char *path, const json_t *value, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(json_line(value, &text, err));
    return store_write(path, usf_buf_view(&text), 0600, err);
}

usf_status store_replace_json(const char *path, const json_t *value, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(json_line(value, &text, err));
    USF_TRY(make_parent(path, 0600, err));
    return usf_file_write(path, usf_buf_view(&text), 0600, USF_REPLACE, err);
}

usf_status store_read_json(const char *path, const char *type, json_t **out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_file_read(path, STORE_FILE_MAX_SIZE, &text, err));
    USF_OWNED(json_t) *value = NULL;
    USF_TRY(usf_within(usf_json_parse(usf_buf_view(&text), &value, err), err, "%s", path));
    if (strcmp(usf_json_peek(value, "type"), type) != 0)
        return usf_fail(err, USF_MALFORMED, "unknown-type", "%s: its type is \"%s\", not \"%s\"",
                        path, usf_json_peek(value, "type"), type);
    *out = USF_TAKE(value);
    return USF_OK;
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about, (void)kind, (void)place;
    return remove(path);
}

usf_status store_remove(const char *path, usf_error *err)
{
    if (store_has(path) && nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) != 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-write", "%s: cannot remove it", path);
    return USF_OK;
}
