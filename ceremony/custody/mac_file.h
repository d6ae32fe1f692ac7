/* JSON files with a MAC under the custodians' secret, so that nobody else can make or change one:
 * {"type", "body", "mac"}. The body is not encrypted. */
#pragma once

#include "base/json.h"
#include "base/secret.h"

/* Writes as store_write does. Takes the reference to `body`. */
usf_status mac_file_write(const usf_secret *secret, const char *type, json_t *body,
                          const char *path, usf_error *err);
/* Checks the MAC of a document that store_read_json gave, and lends its body. With no secret the
 * MAC goes unchecked, which is only for a plan's check or a rehearsal. USF_REJECTED,
 * "file-altered". */
usf_status mac_file_open(const usf_secret *secret, const json_t *document, json_t **body,
                         usf_error *err);
