/* A backup is one sealed file with all of the directory that a restore needs. Its keys are the
 * vault's, wrapped, so it is of no use without the custodians. */
#pragma once

#include "vault/vault.h"

/* Each gives an object whose members are paths, and their files' bytes in base64. */
usf_status backup_collect(json_t **files, usf_error *err);
usf_status backup_read(const char *path, const usf_secret *secret, json_t **files, usf_error *err);

/* Whether a path is that of a wrapped key, and the key. */
bool backup_is_key(const char *path);
usf_status backup_key(const usf_secret *secret, const json_t *files, const char *path,
                      vault_key *out, usf_error *err);
