/* A manifest (unisuf.software.v1): a supplier's statement that an image is a certain version of a
 * part. The supplier signs it. It is not a key manifest, which package/key_manifest.h has.
 * documents.h has the rules that all documents share.
 *
 * One that lists the hardware that it fits is a unisuf.software.v2, since a reader must not ignore
 * that list. */
#pragma once

#include "format/documents/hardware.h"

/* `size` and `sha256` are those of the image, before it is encased. */
typedef struct {
    usf_name part;
    int64_t version;
    char label[256]; /* Empty if it has none. */
    int64_t size;
    usf_digest sha256;
    usf_hardware_list hardware;
    bool ignores_hardware; /* It is of version 1, where its member "hardware" has no meaning. */
} usf_manifest;

/* USF_REJECTED, "empty-image" or "reserved-part". */
usf_status usf_manifest_read(usf_view json, usf_manifest *out, usf_error *err);
/* Fails as the reader would on the result, and then appends nothing. */
usf_status usf_manifest_write(const usf_manifest *manifest, usf_buf *out, usf_error *err);
/* Refuses a label that is too long, or is not UTF-8. */
usf_status usf_manifest_set_label(usf_manifest *manifest, const char *label, usf_error *err);
