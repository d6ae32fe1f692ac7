/* Encased software: a supplier's image, encrypted and signed by the Producer, as the file that
 * vehicles download. The file is a sealed stream (stream.h), a detached envelope over that stream,
 * and the envelope's length. The stream's plaintext is the length of the supplier's signed
 * manifest, that manifest, and the image.
 *
 * Call usf_encased_locate, then usf_encased_verify, and only then usf_encased_open. Each takes
 * constant memory, and reads by offset. */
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
    /* Gets the image, a segment at a time, once that segment's tag has verified. The image is whole
     * only when usf_encased_open has succeeded. The caller must then check it against the
     * manifest. */
    usf_sink image;
} usf_encased_visitor;

/* Decrypts with the key that `encased->header.key_id` names. USF_REJECTED, "decryption-failed";
 * USF_MALFORMED, "malformed-encased" or "malformed-stream". */
usf_status usf_encased_open(const usf_encased *encased, usf_key *key,
                            const usf_encased_visitor *visitor, usf_error *err);
