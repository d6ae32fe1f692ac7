/* Encased software: a sealed stream, a detached envelope over it, and that envelope's length.
 * Everything here takes constant memory, reads by offset, and is not thread-safe. */
#pragma once

#include "base/file.h"
#include "format/envelope/envelope.h"
#include "format/package/stream.h"

#define USF_ENCASED_ENVELOPE_MAX_SIZE (256 * USF_KIB)
/* Of the big-endian lengths before the manifest and after the envelope. */
#define USF_ENCASED_LENGTH_SIZE 4

typedef struct {
    usf_fd fd; /* Borrowed. */
    uint64_t file_size;
    uint64_t stream_size; /* The stream begins the file. */
    usf_stream_header header;
    usf_buf envelope;
} usf_encased;

void usf_encased_cleanup(usf_encased *encased);

/* Finds the parts of a regular file, and verifies nothing. USF_MALFORMED, "malformed-encased"
 * or "malformed-stream". */
usf_status usf_encased_locate(usf_fd fd, usf_encased *out, usf_error *err);

/* Reads the file once, and verifies its envelope as usf_envelope_open does. The supplier's chain
 * is to be validated at usf_claims_supplier_time. If `file_digest` is not NULL, the whole file
 * must have that digest: USF_REJECTED, "wrong-digest". */
usf_status usf_encased_verify(const usf_encased *encased, const usf_trust *producer,
                              const usf_digest *file_digest, usf_envelope *out, usf_error *err);

typedef struct {
    /* Gets the supplier's signed manifest, whole, before any of the image. */
    usf_status (*manifest)(void *context, usf_view der, usf_error *err);
    void *context;
    /* Gets each segment's share of the image once its tag has verified. The image is whole, and
     * can be checked against the manifest, only when the call has succeeded. */
    usf_sink image;
} usf_encased_visitor;

/* Decrypts with the key that `encased->header.key_id` names. USF_REJECTED, "decryption-failed";
 * USF_MALFORMED, "malformed-encased" or "malformed-stream". */
usf_status usf_encased_open(const usf_encased *encased, usf_key *key,
                            const usf_encased_visitor *visitor, usf_error *err);
