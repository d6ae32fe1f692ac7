/* The ceremony directory, which is the working directory while a plan runs.
 *
 *   custody/N.json               a set of shares; the highest number is in force
 *   tokens/TOKEN/token.yaml      how to reach a token
 *   vault/TOKEN/LABEL/SET.json   a key, wrapped under that set's backup key
 *   vault/TOKEN/LABEL/in-place   or the record of a key that was born in its token
 *   vault/TOKEN/LABEL/retired    the key is installed no more
 *   pki/TOKEN/LABEL.pem          its certificate chain; superseded ones are in pki/superseded/
 *   pki/LABEL.pem, pki/crl/      a CA's certificate, and its CRLs
 *   hosts/TOKEN.json             a token that is across the air gap
 *   requests/, answers/          the files that this side wrote for the other
 *   received/                    and those from the other that it has used
 *   backups/, transcripts/ */
#pragma once

#include "base/file.h"
#include "base/json.h"

#include <glob.h>

#define ROOT_TOKEN "root"
#define STORE_FILE_MAX_SIZE (64 * USF_MIB)

/* Returned by value. Names are at most 64 bytes, so those that we build always fit. */
typedef struct {
    char text[1024];
} store_path;

store_path store_at(const char *format, ...) USF_PRINTF(1, 2);
store_path store_certificate(const char *token, const char *label);
store_path store_csr(const char *token, const char *label);
store_path store_key_directory(const char *token, const char *label);
store_path store_token_description(const char *token);
store_path store_in_place_record(const char *token, const char *label);
store_path store_crl(const char *issuer, unsigned number);
/* There while this directory is initialising the token, and so knows its officer's PIN. */
store_path store_initialising_mark(const char *token);
/* There, on a host, from the making of a key for a request until its answer. */
store_path store_pending_mark(const char *token, const char *label);
/* The first of STEM.SUFFIX, STEM-2.SUFFIX and so on that is not there. */
store_path store_free_name(const char *stem, const char *suffix);
/* Component `index` of a path, without `suffix`. */
usf_name store_name_in(const char *path, size_t index, const char *suffix);

usf_status store_enter(const char *directory, usf_error *err);
bool store_has(const char *path);
/* Whether a path stays inside the directory. */
bool store_is_inside(const char *path);

/* The paths that match a pattern, sorted. */
typedef glob_t store_list;
void store_list_cleanup(store_list *list);
usf_status store_find(const char *pattern, store_list *out, usf_error *err);
/* The highest N among the files PREFIX + N + anything, or 0. */
usf_status store_last_number(const char *prefix, unsigned *out, usf_error *err);

/* Makes its directories too. A file that is there is never replaced: unless it holds the same
 * bytes, USF_CONFLICT. */
usf_status store_write(const char *path, usf_view bytes, mode_t mode, usf_error *err);
usf_status store_write_json(const char *path, const json_t *value, usf_error *err);
/* Refuses a document whose `type` member is another. */
usf_status store_read_json(const char *path, const char *type, json_t **out, usf_error *err);
/* Removes a file or a whole directory, if it is there. */
usf_status store_remove(const char *path, usf_error *err);
