/* Consumer Local Storage: a directory that one process uses at a time. It holds no key and no
 * plaintext, and what is read from it is verified again.
 *
 *     log.json       see log.h
 *     package.vuup   the open round's package
 *     downloads/     encased software, whole or in part, named by digest
 */
#pragma once

#include "base/file.h"
#include "format/documents/documents.h"

typedef struct {
    usf_fd lock;
    char *log_path;
    char *package_path;
    char *downloads_path;
} storage;

void storage_free(storage *self);
USF_DEFINE_OWNED(storage, storage_free)

/* Creates the directory if need be, and locks it until storage_free. USF_UNAVAILABLE:
 * "storage-busy" if another process has it, and "storage-failed", here and below, for a file
 * error. */
usf_status storage_open(const char *directory, storage **out, usf_error *err);

/* Opens a download for reading and appending; the caller closes it. It is empty if it was not
 * begun. */
usf_status storage_open_download(const storage *self, const usf_digest *digest, usf_fd *out,
                                 usf_error *err);
/* Checks that `size` more bytes leave room to replace the log and the package. A download that
 * filled the disk would keep the vehicle from ever ordering again. USF_UNAVAILABLE,
 * "storage-full". */
usf_status storage_check_room(const storage *self, uint64_t size, usf_error *err);
/* Removes every download but those of `wanted`. */
usf_status storage_prune(const storage *self, const usf_downloads *wanted, usf_error *err);
usf_status storage_drop_package(const storage *self, usf_error *err);
