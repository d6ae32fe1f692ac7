/* Calls to the Producer Security Agent (PSA), which makes keys, encrypts with them, and wraps them
 * to vehicles. The plaintext goes to the PSA, and no key comes back in the clear. */
#pragma once

#include "api/api.h"
#include "format/documents/documents.h"
#include "format/package/stream.h"

/* The most segments of one request. */
#define USF_MAX_SEGMENTS 64

/* Encrypts segments of an image under the software key of a preparation round, and appends them. */
usf_status usf_psa_seal_segments(usf_api psa, const usf_id *round, const usf_segments *segments,
                                 usf_buf *out, usf_error *err);

/* Encrypted instructions, and the key manifest with which the round's vehicle opens them. Neither
 * is in an envelope yet. */
typedef struct {
    usf_buf stream;
    usf_buf key_manifest;
} usf_sealed;

void usf_sealed_cleanup(usf_sealed *sealed);
/* The route's answer: the key manifest's length in four bytes, the key manifest, and the stream. */
usf_status usf_sealed_write(const usf_sealed *sealed, usf_buf *out, usf_error *err);

/* Has the PSA encrypt instructions under a fresh key. `category` is "download" or "install". */
usf_status usf_psa_seal(usf_api psa, const usf_id *round, const char *category, usf_view plaintext,
                        usf_sealed *out, usf_error *err);

/* Where usf_psa_key_material appends its results: the envelopes of the Secure Key Array (SKA) and
 * the Master Key Manifest (MKM), their signer's chain, and the steps to install. */
typedef struct {
    usf_buf *ska;
    usf_buf *mkm;
    usf_certs *signers;
    usf_install_steps *steps;
} usf_key_material;

/* Gets the keys that the vehicle needs for the items of `software_list`, which is the signed
 * envelope. `software_keys` is borrowed. It is an array with the id of each item's key, as the
 * round's offer names them. */
usf_status usf_psa_key_material(usf_api psa, const usf_id *round, usf_view software_list,
                                const usf_certs *list_signer, json_t *software_keys,
                                const usf_key_material *out, usf_error *err);
