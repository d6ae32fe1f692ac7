/* The files that cross the air gap: {"type", "body", "signature"}. The signature is by the body's
 * `public_key`, so it shows only that the file is whole. Whose file it is, people show by comparing
 * its fingerprint. Both cover the body's values and not its layout, so a file may be saved anew. */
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
    json_t *body; /* The document's. */
    usf_name token;
    usf_id fingerprint;
} gap_file;

void gap_file_cleanup(gap_file *file);

/* USF_MALFORMED if it is no such file; USF_REJECTED, "file-altered". */
usf_status gap_file_read(const char *path, const char *type, gap_file *out, usf_error *err);
/* Adds the public key to the body, and signs it. The file gets the first free name of STEM.SUFFIX,
 * STEM-2.SUFFIX and so on. */
usf_status gap_file_make(const char *type, json_t *body, const usf_identity *signer,
                         EVP_PKEY *public_key, const char *stem, gap_file *out, usf_error *err);
/* Where the side that receives a file keeps it, once it has used it. */
store_path gap_file_archive_path(const gap_file *file);
usf_status gap_file_archive(const gap_file *file, usf_error *err);

typedef enum {
    GAP_SENT,
    GAP_RECEIVED
} gap_direction;
/* For a transcript: "request-sent", "answer-received" and so on. */
json_t *gap_file_fact(const gap_file *file, gap_direction direction);

/* Compares the fingerprint with `given` or, if that is NULL, with what is typed on the terminal.
 * `from` says who reads it out. It never shows the file's own, which people would only copy.
 * USF_REJECTED, "wrong-fingerprint". */
usf_status gap_file_check_fingerprint(const gap_file *file, const char *given, const char *from,
                                      usf_error *err);
