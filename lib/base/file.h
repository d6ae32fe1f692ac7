/* Reading files within a limit, and writing files that appear whole or not at all. */
#pragma once

#include "base/digest.h"

#include <sys/types.h>

/* `USF_OWNED(usf_fd) fd = -1;` */
typedef int usf_fd;
void usf_fd_cleanup(usf_fd *fd);

/* Opens for reading. These fail with USF_MALFORMED, and name the path where they have it. */
usf_status usf_file_open(const char *path, usf_fd *out, usf_error *err);
/* Reads until `len` bytes or the end of the file. */
usf_status usf_fd_read(usf_fd fd, uint8_t *out, size_t len, size_t *got, usf_error *err);
/* Reads exactly `len` bytes from `offset`. */
usf_status usf_fd_read_at(usf_fd fd, uint64_t offset, uint8_t *out, size_t len, usf_error *err);
/* The size of a regular file. */
usf_status usf_fd_size(usf_fd fd, uint64_t *out, usf_error *err);
/* Sends the next `len` bytes, or fewer if the file ends, to the sink. `sent` may be NULL. */
usf_status usf_fd_stream(usf_fd fd, uint64_t len, usf_sink sink, uint64_t *sent, usf_error *err);
usf_status usf_fd_write(usf_fd fd, usf_view bytes, usf_error *err);

/* Appends the whole file, or fails with USF_TOO_LARGE past `limit` bytes. */
usf_status usf_file_read(const char *path, size_t limit, usf_buf *out, usf_error *err);
/* In constant memory. `size` may be NULL. */
usf_status usf_file_digest(const char *path, usf_digest *out, uint64_t *size, usf_error *err);
/* Creates the directory and its parents if they are missing. */
usf_status usf_directory_make(const char *path, mode_t mode, usf_error *err);

/* A file being written. It has no name until it is committed, so not even a crash leaves a part
 * of it; where the file system cannot do that, it has a hidden name that freeing removes. */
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
/* Syncs the file, names it, and syncs the directory. */
usf_status usf_output_commit(usf_output *output, usf_if_exists if_exists, usf_error *err);

usf_status usf_file_write(const char *path, usf_view bytes, mode_t mode, usf_if_exists if_exists,
                          usf_error *err);

/* USF_MALFORMED, "output-is-input", if the two paths lead to one regular file, by whatever spelling
 * or link. Either may be NULL. Ask it of each input, before writing to a path that a user chose. */
usf_status usf_output_check_not_input(const char *output, const char *input, usf_error *err);
/* As the output, for a shell's `>` and `>>`. The code is then "stdout-is-input". */
#define USF_STANDARD_OUTPUT "/dev/stdout"
