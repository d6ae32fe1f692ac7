/* JSON documents that only the custodians can make or change: {"type", "body", "mac"}. */
#pragma once

#include "base/json.h"
#include "base/secret.h"

/* Takes the reference to `body`. */
usf_status mac_file_write(const usf_secret *secret, const char *type, json_t *body,
                          const char *path, usf_error *err);
/* Lends the body. Without a secret it is unchecked, which will do for a plan's check or rehearsal.
 * USF_REJECTED, "file-altered". */
usf_status mac_file_open(const usf_secret *secret, const json_t *document, json_t **body,
                         usf_error *err);
