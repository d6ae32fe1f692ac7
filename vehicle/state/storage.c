#include "state/storage.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

USF_DEFINE_OWNED(DIR, closedir)

void storage_free(storage *self)
{
    if (!self)
        return;
    usf_fd_cleanup(&self->lock);
    free(self->log_path);
    free(self->package_path);
    free(self->downloads_path);
    free(self);
}

static usf_status cannot_use(const char *path, usf_error *err)
{
    return usf_fail_errno(err, USF_UNAVAILABLE, "storage-failed", "%s: cannot use it", path);
}

usf_status storage_open(const char *directory, storage **out, usf_error *err)
{
    USF_OWNED(storage) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    self->lock = -1;
    USF_TRY(usf_format(&self->log_path, err, "%s/log.json", directory));
    USF_TRY(usf_format(&self->package_path, err, "%s/package.vuup", directory));
    USF_TRY(usf_format(&self->downloads_path, err, "%s/downloads", directory));
    USF_TRY(usf_directory_make(self->downloads_path, 0700, err));

    self->lock = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (self->lock >= 0 && flock(self->lock, LOCK_EX | LOCK_NB) == 0) {
        *out = USF_TAKE(self);
        return USF_OK;
    }
    if (errno == EWOULDBLOCK)
        return usf_fail(err, USF_UNAVAILABLE, "storage-busy",
                        "%s: another unisuf-vehicle is using it", directory);
    return cannot_use(directory, err);
}

usf_status storage_open_download(const storage *self, const usf_digest *digest, usf_fd *out,
                                 usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s", self->downloads_path, usf_digest_hex(digest).text));
    *out = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0600);
    return *out < 0 ? cannot_use(path, err) : USF_OK;
}

static uint64_t size_on_disk(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 ? (uint64_t)file.st_blocks * S_BLKSIZE : 0;
}

usf_status storage_check_room(const storage *self, uint64_t size, usf_error *err)
{
    struct statvfs disk;
    /* Some file systems do not know their size. */
    if (fstatvfs(self->lock, &disk) != 0 || disk.f_blocks == 0)
        return USF_OK;
    uint64_t room = (uint64_t)(geteuid() == 0 ? disk.f_bfree : disk.f_bavail) * disk.f_frsize;
    uint64_t needed = size + 2 * size_on_disk(self->log_path) + size_on_disk(self->package_path);
    if (needed <= room)
        return USF_OK;
    usf_error_set(err, USF_UNAVAILABLE, "storage-full", "%s: %llu bytes are free, and %llu needed",
                  self->downloads_path, (unsigned long long)room, (unsigned long long)needed);
    return usf_hint(err, "make room, and try again; what was downloaded is kept");
}

static bool is_wanted(const usf_downloads *wanted, const usf_digest *digest)
{
    for (size_t i = 0; i < wanted->count; i++)
        if (usf_digest_equal(&wanted->items[i].sha256, digest))
            return true;
    return false;
}

usf_status storage_prune(const storage *self, const usf_downloads *wanted, usf_error *err)
{
    USF_OWNED(DIR) *directory = opendir(self->downloads_path);
    if (!directory)
        return cannot_use(self->downloads_path, err);
    for (const struct dirent *entry; (entry = readdir(directory));) {
        usf_digest digest;
        bool is_ours = usf_digest_parse(entry->d_name, &digest, &(usf_error){0}) == USF_OK;
        if (is_ours && !is_wanted(wanted, &digest) &&
            unlinkat(dirfd(directory), entry->d_name, 0) != 0)
            return cannot_use(self->downloads_path, err);
    }
    return USF_OK;
}

usf_status storage_drop_package(const storage *self, usf_error *err)
{
    if (unlink(self->package_path) != 0 && errno != ENOENT)
        return cannot_use(self->package_path, err);
    return USF_OK;
}
