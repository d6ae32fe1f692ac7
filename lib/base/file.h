/* Reading files within a limit, and writing files that appear whole or not at all.
 *
 * A file that cannot be opened or read is USF_MALFORMED, "cannot-read". One that cannot be created
 * is USF_MALFORMED, "cannot-write". A failed write or sync, as on a full disk, is USF_UNAVAILABLE,
 * "cannot-write". Functions that get a path name it in the message; the callers of the others
 * should add it. */
#pragma once

#include "base/digest.h"

#include <sys/types.h>

/* A descriptor that is closed at the end of its scope: `USF_OWNED(usf_fd) fd = -1;` */
typedef int usf_fd;
void usf_fd_cleanup(usf_fd *fd);

/* Opens for reading. */
usf_status usf_file_open(const char *path, usf_fd *out, usf_error *err);
/* Reads until `len` bytes or the end of the file. */
usf_status usf_fd_read(usf_fd fd, uint8_t *out, size_t len, size_t *got, usf_error *err);
/* Reads exactly `len` bytes from `offset`, and does not move the file's position. */
usf_status usf_fd_read_at(usf_fd fd, uint64_t offset, uint8_t *out, size_t len, usf_error *err);
/* Fails for anything but a regular file. */
usf_status usf_fd_size(usf_fd fd, uint64_t *out, usf_error *err);
/* Sends the next `len` bytes, or fewer if the file ends, to the sink. UINT64_MAX sends all the
 * rest. `sent` may be NULL. */
usf_status usf_fd_stream(usf_fd fd, uint64_t len, usf_sink sink, uint64_t *sent, usf_error *err);
usf_status usf_fd_write(usf_fd fd, usf_view bytes, usf_error *err);

/* Appends the whole file, or fails with USF_TOO_LARGE past `limit` bytes. */
usf_status usf_file_read(const char *path, size_t limit, usf_buf *out, usf_error *err);
/* The file's SHA-256 digest, in constant memory. `size` may be NULL. */
usf_status usf_file_digest(const char *path, usf_digest *out, uint64_t *size, usf_error *err);
/* Creates the directory and its parents if they are missing. */
usf_status usf_directory_make(const char *path, mode_t mode, usf_error *err);

/* A file being written: open it, write to it, and commit it. Freeing it without a commit discards
 * it. It has no name until the commit, so not even a crash leaves a part of it behind. Where the
 * file system cannot make unnamed files, it has a hidden name (.part-ID) meanwhile. */
typedef struct usf_output usf_output;
void usf_output_free(usf_output *output);
USF_DEFINE_OWNED(usf_output, usf_output_free)

typedef enum {
    USF_REPLACE,
    USF_KEEP_EXISTING, /* USF_CONFLICT, "file-exists", if the path is taken. */
} usf_if_exists;

/* Opens a file in the directory of `path`. A symbolic link is followed, and a path that is there
 * and is not a regular file is refused. */
usf_status usf_output_open(const char *path, mode_t mode, usf_output **out, usf_error *err);
usf_status usf_output_write(usf_output *output, usf_view bytes, usf_error *err);
usf_sink usf_output_sink(usf_output *output);
/* Changes the name that the file will get to another in the same directory. */
usf_status usf_output_rename(usf_output *output, const char *name, usf_error *err);
/* Syncs the file, names it, and syncs the directory. After a success it survives a power cut. */
usf_status usf_output_commit(usf_output *output, usf_if_exists if_exists, usf_error *err);

/* Opens, writes and commits in one call. */
usf_status usf_file_write(const char *path, usf_view bytes, mode_t mode, usf_if_exists if_exists,
                          usf_error *err);

/* Keeps a command from overwriting its own input. USF_MALFORMED, "output-is-input", if the two
 * paths lead to one regular file, by whatever spelling or link. Either may be NULL. Call it for
 * each input before writing to a path that a user chose. */
usf_status usf_output_check_not_input(const char *output, const char *input, usf_error *err);
/* Pass this as `output` to catch a shell's `>` or `>>` onto an input. The code is then
 * "stdout-is-input". */
#define USF_STANDARD_OUTPUT "/dev/stdout"
