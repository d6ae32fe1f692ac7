/* The ceremony directory: the paths of its files, and how they are read and written. It is the
 * working directory while a plan runs, so every path here is relative to it.
 *
 *   custody/N.json               a set of shares; the highest number is in force
 *   tokens/TOKEN/token.yaml      how to reach a token
 *   vault/TOKEN/LABEL/SET.json   a key, wrapped under that set's backup key
 *   vault/TOKEN/LABEL/in-place   or the record of a key that was made in its token
 *   vault/TOKEN/LABEL/retired    an empty file: no token is to be given this key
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

/* The offline token, which holds the CAs' keys and opens the vault. */
#define ROOT_TOKEN "root"
#define STORE_FILE_MAX_SIZE (64 * USF_MIB)

/* Returned by value, so `store_at(...).text` lasts until the end of the full expression. Longer
 * text is cut. Names are at most 64 bytes, so a path that is built from names always fits. */
typedef struct {
    char text[1024];
} store_path;

store_path store_at(const char *format, ...) USF_PRINTF(1, 2);
/* For a path on the command line, which is relative to `origin`, where the program was started. */
store_path store_resolve(const char *origin, const char *path);

/* A token or a label may be "*", which makes a pattern for store_find. */
store_path store_certificate(const char *token, const char *label);
store_path store_csr(const char *token, const char *label);
store_path store_key_directory(const char *token, const char *label);
store_path store_token_description(const char *token);
store_path store_in_place_record(const char *token, const char *label);
store_path store_retired_mark(const char *token, const char *label);
store_path store_crl(const char *issuer, unsigned number);
/* An empty file that exists while this directory is initialising the token. It tells a resumed run
 * that the officer's PIN is one that we set, and so is safe to try. */
store_path store_initialising_mark(const char *token);
/* An empty file that exists on a host from when a key is made for a request until the answer to
 * that request is taken. */
store_path store_pending_mark(const char *token, const char *label);
/* The first of STEM.SUFFIX, STEM-2.SUFFIX and so on that does not exist. */
store_path store_free_name(const char *stem, const char *suffix);
/* Component `index` of a path, counted from 0, with as many bytes cut off as `suffix` has. */
usf_name store_name_in(const char *path, size_t index, const char *suffix);

/* Changes the working directory of the process. */
usf_status store_enter(const char *directory, usf_error *err);
bool store_has(const char *path);
/* Whether a path is relative and has no "..". Symbolic links are not looked at. */
bool store_is_inside(const char *path);

typedef glob_t store_list;
void store_list_cleanup(store_list *list);
/* The paths that match a glob pattern, sorted. No match is no failure; "cannot-read" is. */
usf_status store_find(const char *pattern, store_list *out, usf_error *err);
/* The highest N among the files PREFIX + N + anything, or 0. */
usf_status store_last_number(const char *prefix, unsigned *out, usf_error *err);

/* Creates the file whole or not at all, with its directories. A file that exists with the same
 * bytes is no failure, so a resumed step may write it again. With other bytes: USF_CONFLICT. */
usf_status store_write(const char *path, usf_view bytes, mode_t mode, usf_error *err);
/* store_write of one line of JSON, which only the owner can read. */
usf_status store_write_json(const char *path, const json_t *value, usf_error *err);
/* Like store_write_json, but replaces a file that exists. */
usf_status store_replace_json(const char *path, const json_t *value, usf_error *err);
/* The caller owns `out`. USF_MALFORMED, "unknown-type", if its `type` member is not `type`. */
usf_status store_read_json(const char *path, const char *type, json_t **out, usf_error *err);
/* Removes a file or a whole directory, if it exists. */
usf_status store_remove(const char *path, usf_error *err);
