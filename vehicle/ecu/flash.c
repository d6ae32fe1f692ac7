#include "ecu/flash.h"

#include "base/encoding.h"
#include "format/envelope/signed.h"
#include "format/package/encased.h"

#include <dirent.h>
#include <string.h>
#include <unistd.h>

USF_DEFINE_OWNED(DIR, closedir)

static usf_status image_path(const char *flash, const usf_name *part, int64_t version, char **out,
                             usf_error *err)
{
    return usf_format(out, err, "%s/%s/%lld.bin", flash, part->text, (long long)version);
}

static usf_status read_version(const char *flash, usf_item *part, usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s", flash, part->part.text));
    USF_TRY(usf_directory_make(path, 0755, err));
    USF_OWNED(DIR) *directory = opendir(path);
    if (!directory)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot read it", path);
    for (struct dirent *entry; (entry = readdir(directory));) {
        char *suffix = strchr(entry->d_name, '.');
        if (!suffix || strcmp(suffix, ".bin") != 0)
            continue;
        *suffix = 0;
        int64_t version = 0;
        if (usf_decimal_decode(entry->d_name, part->version, USF_VERSION_MAX, &version,
                               &(usf_error){0}) == USF_OK)
            part->version = version;
    }
    return USF_OK;
}

usf_status flash_read_versions(const char *flash, usf_items *parts, usf_error *err)
{
    for (size_t i = 0; i < parts->count; i++)
        USF_TRY(read_version(flash, &parts->items[i], err));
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

usf_status flash_activate(flash_download *download, usf_error *err)
{
    USF_TRY(flash_verify(download, err));
    usf_item *part = download->part;
    USF_OWNED(char) *old_path = NULL;
    USF_TRY(image_path(download->flash, &part->part, part->version, &old_path, err));
    USF_TRY(usf_output_commit(download->image, USF_REPLACE, err));
    if (download->check.manifest.version > part->version)
        unlink(old_path); /* Harmless if it fails, since the highest version runs. */
    part->version = download->check.manifest.version;
    return USF_OK;
}
