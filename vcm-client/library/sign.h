/* Signing any file with one of the PSS's general keys, outside a round. client.h has the
 * conventions. */
#pragma once

#include "client.h"

/* Writes a DER SignedData, in the role `signer`. With `attach` that holds the file too, which may
 * then have 16 MiB at most. */
usf_status vcm_sign(vcm *self, const char *key, const char *path, const char *signature_path,
                    bool attach, json_t **result, usf_error *err);
