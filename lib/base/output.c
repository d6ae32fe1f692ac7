/* The functions of file.h that write a file atomically. */
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define WRITEBACK_SIZE (8 * USF_MIB)

struct usf_output {
    usf_fd directory;
    usf_fd file;
    char *path; /* As the caller gave it, for messages. */
    char *name;
    char hidden_name[48];
    bool has_hidden_name;
    size_t unsent; /* Bytes written since writeback was last started. */
};

void usf_output_free(usf_output *output)
{
    if (!output)
        return;
    if (output->has_hidden_name)
        unlinkat(output->directory, output->hidden_name, 0);
    usf_fd_cleanup(&output->file);
    usf_fd_cleanup(&output->directory);
    free(output->path);
    free(output->name);
    free(output);
}

static usf_status cannot_create(const usf_output *output, usf_error *err)
{
    return usf_fail_errno(err, USF_MALFORMED, "cannot-write", "%s: cannot create it", output->path);
}

static usf_status open_directory(usf_output *output, usf_error *err)
{
    struct stat about;
    if (stat(output->path, &about) == 0 && !S_ISREG(about.st_mode))
        return usf_fail(err, USF_MALFORMED, "cannot-write", "%s: not a regular file", output->path);
    USF_OWNED(char) *target = realpath(output->path, NULL);
    if (!target)
        USF_TRY(usf_format(&target, err, "%s%s", *output->path == '/' ? "/" : "./", output->path));
    char *slash = strrchr(target, '/');
    USF_TRY(usf_output_rename(output, slash + 1, err));
    slash[1] = 0;
    output->directory = open(target, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return output->directory < 0 ? cannot_create(output, err) : USF_OK;
}

usf_status usf_output_open(const char *path, mode_t mode, usf_output **out, usf_error *err)
{
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(usf_new(&output, 1, err));
    output->directory = output->file = -1;
    USF_TRY(usf_strdup(path, &output->path, err));
    USF_TRY(open_directory(output, err));

    usf_id id;
    USF_TRY(usf_id_random(&id, err));
    snprintf(output->hidden_name, sizeof output->hidden_name, ".part-%.32s", usf_id_hex(&id).text);
    output->file = openat(output->directory, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, mode);
    if (output->file < 0) {
        output->file = openat(output->directory, output->hidden_name,
                              O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode);
        output->has_hidden_name = output->file >= 0;
    }
    if (output->file < 0)
        return cannot_create(output, err);
    *out = USF_TAKE(output);
    return USF_OK;
}

usf_status usf_output_write(usf_output *output, usf_view bytes, usf_error *err)
{
    USF_TRY(usf_within(usf_fd_write(output->file, bytes, err), err, "%s", output->path));
    output->unsent += bytes.len;
    /* This advice starts writeback, so that the commit's fsync has little left to wait for. It also
     * drops the pages that are on disk, so that a large file does not fill the page cache. Any
     * error shows at the fsync. */
    if (output->unsent >= WRITEBACK_SIZE) {
        posix_fadvise(output->file, 0, 0, POSIX_FADV_DONTNEED);
        output->unsent = 0;
    }
    return USF_OK;
}

static usf_status write_to_output(void *output, usf_view bytes, usf_error *err)
{
    return usf_output_write(output, bytes, err);
}

usf_sink usf_output_sink(usf_output *output)
{
    return (usf_sink){write_to_output, output};
}

usf_status usf_output_rename(usf_output *output, const char *name, usf_error *err)
{
    char_cleanup(&output->name);
    return usf_strdup(name, &output->name, err);
}

static int link_as(const usf_output *output, const char *name)
{
    char source[32];
    snprintf(source, sizeof source, "/proc/self/fd/%d", output->file);
    return linkat(AT_FDCWD, source, output->directory, name, AT_SYMLINK_FOLLOW);
}

/* Returns 0, or -1 with errno set. A link cannot replace a file, so an unnamed file that must
 * replace one gets its hidden name first, and is then renamed. */
static int give_name(usf_output *output, usf_if_exists if_exists)
{
    bool replace = if_exists == USF_REPLACE;
    if (!output->has_hidden_name) {
        if (link_as(output, output->name) == 0)
            return 0;
        if (errno != EEXIST || !replace || link_as(output, output->hidden_name) != 0)
            return -1;
        output->has_hidden_name = true;
    }
    usf_fd in = output->directory;
    if (renameat2(in, output->hidden_name, in, output->name, replace ? 0 : RENAME_NOREPLACE) == 0)
        return 0;
    /* NFS has links, but no RENAME_NOREPLACE. */
    return errno == EINVAL ? linkat(in, output->hidden_name, in, output->name, 0) : -1;
}

usf_status usf_output_commit(usf_output *output, usf_if_exists if_exists, usf_error *err)
{
    if (fsync(output->file) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "%s: cannot sync",
                              output->path);
    if (give_name(output, if_exists) != 0) {
        if (errno == EEXIST)
            return usf_fail(err, USF_CONFLICT, "file-exists", "%s exists already", output->path);
        return cannot_create(output, err);
    }
    if (fsync(output->directory) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "%s: cannot sync",
                              output->path);
    return USF_OK;
}

usf_status usf_file_write(const char *path, usf_view bytes, mode_t mode, usf_if_exists if_exists,
                          usf_error *err)
{
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(usf_output_open(path, mode, &output, err));
    USF_TRY(usf_output_write(output, bytes, err));
    return usf_output_commit(output, if_exists, err);
}

usf_status usf_output_check_not_input(const char *output, const char *input, usf_error *err)
{
    struct stat written;
    struct stat read;
    if (!output || !input || stat(output, &written) != 0 || !S_ISREG(written.st_mode) ||
        stat(input, &read) != 0 || written.st_dev != read.st_dev || written.st_ino != read.st_ino)
        return USF_OK;
    bool is_standard = strcmp(output, USF_STANDARD_OUTPUT) == 0;
    usf_error_set(err, USF_MALFORMED, is_standard ? "stdout-is-input" : "output-is-input",
                  "%s is the same file as the input %s, which writing would destroy",
                  is_standard ? "standard output" : output, input);
    return usf_hint(err, "name another file for the output");
}
