/* The PSA's routes. */
#pragma once

#include "api/api.h"
#include "format/documents/documents.h"
#include "format/package/stream.h"

/* The most segments of one request. */
#define USF_MAX_SEGMENTS 64

/* Appends the sealed segments. */
usf_status usf_psa_seal_segments(usf_api psa, const usf_id *round, const usf_segments *segments,
                                 usf_buf *out, usf_error *err);

typedef struct {
    usf_buf stream;
    usf_buf key_manifest;
} usf_sealed;

void usf_sealed_cleanup(usf_sealed *sealed);
/* The route's answer: the key manifest's length in four bytes, the key manifest, and the stream. */
usf_status usf_sealed_write(const usf_sealed *sealed, usf_buf *out, usf_error *err);

/* `category` is "download" or "install". */
usf_status usf_psa_seal(usf_api psa, const usf_id *round, const char *category, usf_view plaintext,
                        usf_sealed *out, usf_error *err);

/* Appends the SKA's and the MKM's envelopes, their signer's chain, and the steps to install. */
typedef struct {
    usf_buf *ska;
    usf_buf *mkm;
    usf_certs *signers;
    usf_install_steps *steps;
} usf_key_material;

/* `software_keys` is an array with the id of each item's key, as the round's offer names them. */
usf_status usf_psa_key_material(usf_api psa, const usf_id *round, usf_view software_list,
                                const usf_certs *list_signer, json_t *software_keys,
                                const usf_key_material *out, usf_error *err);
