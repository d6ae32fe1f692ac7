/* A backup is one file, with a MAC, that holds all of the directory that a restore needs. Its keys
 * are the vault's, still wrapped, so it is of no use without the custodians.
 *
 * `files` is an object whose names are paths, and whose values are the files' bytes in base64. The
 * caller owns the one that it is given. */
#pragma once

#include "vault/vault.h"

/* Reads the files that belong in a backup from the ceremony directory. */
usf_status backup_collect(json_t **files, usf_error *err);
usf_status backup_write(const char *path, const usf_secret *secret, json_t *files, usf_error *err);
/* With no secret, the MAC goes unchecked. USF_REJECTED, "file-altered", also for a path that no
 * backup holds. */
usf_status backup_read(const char *path, const usf_secret *secret, json_t **files, usf_error *err);

/* Whether a path is that of a wrapped key. */
bool backup_is_key(const char *path);
/* vault_key_parse of one of the files. */
usf_status backup_key(const usf_secret *secret, const json_t *files, const char *path,
                      vault_key *out, usf_error *err);
/* The custody document among the files. `backup` is the backup's path, for the message. */
usf_status backup_custody(const char *backup, json_t *files, json_t **out, usf_error *err);
