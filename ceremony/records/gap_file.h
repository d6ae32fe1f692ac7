/* The files that cross the air gap: a host's request, and the ceremony's answer. Each is {"type",
 * "body", "signature"}. The signature is by the body's own `public_key`, so it shows only that the
 * file is whole. People show whose file it is by comparing its fingerprint. Both cover the body's
 * values and not its layout, so a file survives being reformatted. */
#pragma once

#include "cli/cli.h"
#include "support/store.h"
#include "token/identity.h"

#define REQUEST_TYPE "unisuf.request.v1"
#define ANSWER_TYPE "unisuf.answer.v1"
#define GAP_FILE_MAX_SIZE (16 * USF_MIB)

typedef struct {
    store_path path;
    json_t *document;
    json_t *body; /* Borrowed from `document`. */
    usf_name token;
    usf_id fingerprint;
} gap_file;

void gap_file_cleanup(gap_file *file);

/* Checks the signature. `type` is REQUEST_TYPE or ANSWER_TYPE. `out` must be zeros, and needs its
 * cleanup after a failure too. USF_MALFORMED if it is no such file; USF_REJECTED,
 * "file-altered". */
usf_status gap_file_read(const char *path, const char *type, gap_file *out, usf_error *err);
/* Adds the public key to the body, which must name its `token`, and signs and writes it. The path
 * is the first free one of STEM.request, STEM-2.request and so on, or the same with ".answer". The
 * caller keeps its reference to `body`. */
usf_status gap_file_make(const char *type, json_t *body, const usf_identity *signer,
                         EVP_PKEY *public_key, const char *stem, gap_file *out, usf_error *err);
/* Where the receiving side keeps a file once it has used it. A file that is there is refused when
 * it is given again. */
store_path gap_file_archive_path(const gap_file *file);
usf_status gap_file_archive(const gap_file *file, usf_error *err);

typedef enum {
    GAP_SENT,
    GAP_RECEIVED
} gap_direction;
/* A new fact for a transcript, of the kind "request-sent", "answer-received" and so on. */
json_t *gap_file_fact(const gap_file *file, gap_direction direction);

/* Compares the fingerprint with `given` or, if that is NULL, with what is typed on the terminal.
 * `from` tells the user who reads it out. The file's own fingerprint is never shown, since people
 * would only copy it. "wrong-fingerprint", "malformed-fingerprint", "no-fingerprint" or
 * "cancelled". */
usf_status gap_file_check_fingerprint(const gap_file *file, const char *given, const char *from,
                                      usf_error *err);
