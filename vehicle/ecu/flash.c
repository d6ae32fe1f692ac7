#include "ecu/flash.h"

#include "base/encoding.h"
#include "format/envelope/signed.h"
#include "format/package/encased.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define ACTIVE ".bin"
#define STAGED ".new"
#define MARKER_PATH "%s/.activating"
#define MARKER_CONTENT "unisuf.activation.v1\n"

USF_DEFINE_OWNED(DIR, closedir)

typedef struct {
    char text[32];
} file_name;

static file_name image_name(int64_t version, const char *suffix)
{
    file_name name;
    snprintf(name.text, sizeof name.text, "%lld%s", (long long)version, suffix);
    return name;
}

static usf_status image_path(const char *flash, const usf_name *part, int64_t version, char **out,
                             usf_error *err)
{
    return usf_format(out, err, "%s/%s/%s", flash, part->text, image_name(version, ACTIVE).text);
}

static usf_status cannot_write(const char *path, usf_error *err)
{
    return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "%s: cannot change it", path);
}

/* The highest version among the files with this suffix, or -1. */
static int64_t find_highest(DIR *directory, const char *wanted)
{
    int64_t highest = -1;
    rewinddir(directory);
    for (struct dirent *entry; (entry = readdir(directory));) {
        char *suffix = strchr(entry->d_name, '.');
        if (!suffix || strcmp(suffix, wanted) != 0)
            continue;
        *suffix = 0;
        int64_t version = 0;
        if (usf_decimal_decode(entry->d_name, 0, USF_VERSION_MAX, &version, &(usf_error){0}) ==
                USF_OK &&
            version > highest)
            highest = version;
    }
    return highest;
}

static usf_status recover_part(const char *flash, bool is_activating, usf_item *part,
                               usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s", flash, part->part.text));
    USF_TRY(usf_directory_make(path, 0755, err));
    USF_OWNED(DIR) *directory = opendir(path);
    if (!directory)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot read it", path);
    int64_t active = find_highest(directory, ACTIVE), staged = find_highest(directory, STAGED);
    part->version = active > part->version ? active : part->version;
    if (staged < 0)
        return USF_OK;

    int fd = dirfd(directory);
    file_name name = image_name(staged, STAGED);
    bool takes_it = is_activating && staged >= part->version;
    int changed = takes_it ? renameat(fd, name.text, fd, image_name(staged, ACTIVE).text)
                           : unlinkat(fd, name.text, 0);
    if (changed != 0 || fsync(fd) != 0)
        return cannot_write(path, err);
    if (takes_it && staged > part->version) {
        /* Harmless if it fails, since the highest version runs. */
        unlinkat(fd, image_name(part->version, ACTIVE).text, 0);
        part->version = staged;
    }
    return USF_OK;
}

usf_status flash_recover(const char *flash, usf_items *parts, usf_error *err)
{
    USF_OWNED(char) *marker = NULL;
    USF_TRY(usf_format(&marker, err, MARKER_PATH, flash));
    bool is_activating = access(marker, F_OK) == 0;
    for (size_t i = 0; i < parts->count; i++)
        USF_TRY(recover_part(flash, is_activating, &parts->items[i], err));
    if (!is_activating)
        return USF_OK;
    /* A marker that came back after a power cut would activate half of the next images. */
    USF_OWNED(usf_fd) directory = open(flash, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0 || unlink(marker) != 0 || fsync(directory) != 0)
        return cannot_write(marker, err);
    return USF_OK;
}

void flash_download_cleanup(flash_download *download)
{
    usf_buf_cleanup(&download->head);
    image_check_cleanup(&download->check);
    usf_output_cleanup(&download->image);
    download->part = NULL;
}

static usf_status accept_manifest(flash_download *download, usf_view der, usf_error *err)
{
    USF_TRY(image_check_begin(&download->check, der, download->suppliers, USF_AT_ANY_TIME, err));
    const usf_manifest *manifest = &download->check.manifest;
    for (size_t i = 0; i < download->parts->count; i++)
        if (usf_name_is(&download->parts->items[i].part, manifest->part.text))
            download->part = &download->parts->items[i];
    if (!download->part)
        return usf_fail(err, USF_REJECTED, "wrong-part", "this ECU has no part \"%s\"",
                        manifest->part.text);
    if (!usf_hardware_fits(manifest->hardware.lines, &download->hardware))
        return usf_fail(err, USF_REJECTED, "wrong-hardware",
                        "%s version %lld does not fit this ECU's hardware number, \"%s\"",
                        manifest->part.text, (long long)manifest->version, download->hardware.text);
    if (manifest->version < download->part->version)
        return usf_fail(err, USF_REJECTED, "downgrade", "%s version %lld is below its own, %lld",
                        manifest->part.text, (long long)manifest->version,
                        (long long)download->part->version);
    USF_OWNED(char) *path = NULL;
    USF_TRY(image_path(download->flash, &manifest->part, manifest->version, &path, err));
    if (usf_output_open(path, 0644, &download->image, err) != USF_OK)
        return usf_fail(err, USF_UNAVAILABLE, "cannot-write", "%s", err->message);
    return USF_OK;
}

/* Moves bytes into the head until it has `size`. */
static usf_status fill(usf_buf *head, size_t size, usf_view *bytes, usf_error *err)
{
    usf_view piece = usf_view_slice(*bytes, 0, head->len < size ? size - head->len : 0);
    *bytes = usf_view_slice(*bytes, piece.len, SIZE_MAX);
    return usf_buf_append(head, piece, err);
}

static usf_status take_head(flash_download *download, usf_view *bytes, usf_error *err)
{
    usf_buf *head = &download->head;
    USF_TRY(fill(head, USF_ENCASED_LENGTH_SIZE, bytes, err));
    if (head->len < USF_ENCASED_LENGTH_SIZE)
        return USF_OK;
    size_t size = (size_t)usf_uint_read(head->data, USF_ENCASED_LENGTH_SIZE);
    if (size > USF_SIGNED_MAX_SIZE)
        return usf_fail(err, USF_REJECTED, "no-manifest",
                        "the download does not begin with the length of a manifest");
    USF_TRY(fill(head, USF_ENCASED_LENGTH_SIZE + size, bytes, err));
    usf_view der = usf_view_slice(usf_buf_view(head), USF_ENCASED_LENGTH_SIZE, size);
    return der.len < size ? USF_OK : accept_manifest(download, der, err);
}

usf_status flash_write(flash_download *download, usf_view bytes, usf_error *err)
{
    if (!download->image)
        USF_TRY(take_head(download, &bytes, err));
    if (!download->image)
        return USF_OK;
    USF_TRY(image_check_add(&download->check, bytes, err));
    return usf_output_write(download->image, bytes, err);
}

usf_status flash_verify(const flash_download *download, usf_error *err)
{
    if (!download->image)
        return usf_fail(err, USF_REJECTED, "no-manifest", "the download has no whole manifest");
    return image_check_end(&download->check, err);
}

void flash_held_cleanup(flash_held *held)
{
    for (size_t i = 0; i < held->count; i++)
        flash_download_cleanup(&held->items[i]);
    free(held->items);
    *held = (flash_held){0};
}

usf_status flash_hold(flash_download *download, flash_held *held, usf_error *err)
{
    USF_TRY(flash_verify(download, err));
    size_t at = 0;
    while (at < held->count && held->items[at].part != download->part)
        at++;
    if (at == held->count)
        USF_TRY(usf_list_push(held, (flash_download){0}, err));
    flash_download_cleanup(&held->items[at]);
    held->items[at] = *download;
    *download =
        (flash_download){download->flash, download->suppliers, download->parts, download->hardware};
    return USF_OK;
}

/* Naming one file is atomic by itself. */
static usf_status activate_one(const flash_download *download, usf_error *err)
{
    usf_item *part = download->part;
    USF_OWNED(char) *old_path = NULL;
    USF_TRY(image_path(download->flash, &part->part, part->version, &old_path, err));
    USF_TRY(usf_output_commit(download->image, USF_REPLACE, err));
    if (download->check.manifest.version > part->version)
        unlink(old_path); /* Harmless if it fails, since the highest version runs. */
    part->version = download->check.manifest.version;
    return USF_OK;
}

usf_status flash_activate(const flash_held *held, usf_error *err)
{
    const flash_download *first = &held->items[0];
    if (held->count == 1)
        return activate_one(first, err);
    /* An activation that failed may have left files, which must not join these. */
    USF_TRY(flash_recover(first->flash, first->parts, err));
    for (size_t i = 0; i < held->count; i++) {
        const flash_download *download = &held->items[i];
        file_name name = image_name(download->check.manifest.version, STAGED);
        USF_TRY(usf_output_rename(download->image, name.text, err));
        USF_TRY(usf_output_commit(download->image, USF_REPLACE, err));
    }
    USF_OWNED(char) *marker = NULL;
    USF_TRY(usf_format(&marker, err, MARKER_PATH, first->flash));
    USF_TRY(usf_file_write(marker, usf_view_text(MARKER_CONTENT), 0644, USF_REPLACE, err));
    return flash_recover(first->flash, first->parts, err);
}
