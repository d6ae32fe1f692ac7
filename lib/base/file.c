#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void usf_fd_cleanup(usf_fd *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

usf_status usf_file_open(const char *path, usf_fd *out, usf_error *err)
{
    *out = open(path, O_RDONLY | O_CLOEXEC);
    if (*out < 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot open it", path);
    return USF_OK;
}

usf_status usf_fd_read(usf_fd fd, uint8_t *out, size_t len, size_t *got, usf_error *err)
{
    for (*got = 0; *got < len;) {
        ssize_t count = TEMP_FAILURE_RETRY(read(fd, out + *got, len - *got));
        if (count < 0)
            return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "cannot read it");
        if (count == 0)
            break;
        *got += (size_t)count;
    }
    return USF_OK;
}

usf_status usf_fd_read_at(usf_fd fd, uint64_t offset, uint8_t *out, size_t len, usf_error *err)
{
    for (size_t got = 0; got < len;) {
        ssize_t count = TEMP_FAILURE_RETRY(pread(fd, out + got, len - got, (off_t)(offset + got)));
        if (count < 0)
            return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "cannot read it");
        if (count == 0)
            return usf_fail(err, USF_MALFORMED, "cannot-read", "the file ends early");
        got += (size_t)count;
    }
    return USF_OK;
}

usf_status usf_fd_size(usf_fd fd, uint64_t *out, usf_error *err)
{
    struct stat about;
    if (fstat(fd, &about) != 0 || !S_ISREG(about.st_mode))
        return usf_fail(err, USF_MALFORMED, "cannot-read", "not a regular file");
    *out = (uint64_t)about.st_size;
    return USF_OK;
}

usf_status usf_fd_stream(usf_fd fd, uint64_t len, usf_sink sink, uint64_t *sent, usf_error *err)
{
    uint8_t block[32 * USF_KIB];
    uint64_t total = 0;
    for (size_t got = sizeof block; got == sizeof block && total < len; total += got) {
        size_t wanted = len - total < sizeof block ? (size_t)(len - total) : sizeof block;
        USF_TRY(usf_fd_read(fd, block, wanted, &got, err));
        USF_TRY(sink.write(sink.context, (usf_view){block, got}, err));
    }
    if (sent)
        *sent = total;
    return USF_OK;
}

usf_status usf_fd_write(usf_fd fd, usf_view bytes, usf_error *err)
{
    for (size_t done = 0; done < bytes.len;) {
        ssize_t count = TEMP_FAILURE_RETRY(write(fd, bytes.data + done, bytes.len - done));
        if (count < 0)
            return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "cannot write");
        done += (size_t)count;
    }
    return USF_OK;
}

usf_status usf_file_read(const char *path, size_t limit, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(path, &fd, err));
    uint64_t size = 0;
    usf_error not_regular;
    if (usf_fd_size(fd, &size, &not_regular) != USF_OK || size <= limit)
        USF_TRY(usf_within(usf_fd_stream(fd, limit + 1, usf_buf_sink(out), &size, err), err, "%s",
                           path));
    if (size > limit)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "%s: larger than the limit of %zu bytes",
                        path, limit);
    return USF_OK;
}

usf_status usf_file_digest(const char *path, usf_digest *out, uint64_t *size, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(path, &fd, err));
    USF_OWNED(usf_hasher) *hasher = NULL;
    USF_TRY(usf_hasher_new(&hasher, err));
    USF_TRY(usf_within(usf_fd_stream(fd, UINT64_MAX, usf_hasher_sink(hasher), size, err), err, "%s",
                       path));
    return usf_hasher_digest(hasher, out, err);
}

usf_status usf_directory_make(const char *path, mode_t mode, usf_error *err)
{
    USF_OWNED(char) *prefix = NULL;
    USF_TRY(usf_format(&prefix, err, "%s/", path));
    for (char *slash = strchr(prefix + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = 0;
        if (mkdir(prefix, mode) != 0 && errno != EEXIST)
            return usf_fail_errno(err, USF_MALFORMED, "cannot-write", "%s: cannot create it",
                                  prefix);
        *slash = '/';
    }
    return USF_OK;
}
