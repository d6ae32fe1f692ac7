/* Sealed streams: how instructions and software are encrypted. A stream is a header, followed by
 * segments that are each encrypted with AES-256-GCM, so both ends work in constant memory.
 *
 * Each segment's tag also covers the header, the segment's index, and whether it is the last. So
 * segments cannot be dropped, repeated, reordered or moved to another stream, and a stream cannot
 * be cut short unnoticed. */
#pragma once

#include "token/key.h"

#define USF_STREAM_MAGIC "USUF"
#define USF_STREAM_HEADER_SIZE 24
/* The plaintext in each segment that we write. A reader takes the size from the header. */
#define USF_STREAM_SEGMENT_SIZE 15360

typedef struct {
    size_t iv_size;
    size_t segment_size;
    usf_id key_id;
} usf_stream_header;

usf_status usf_stream_header_write(const usf_stream_header *header, usf_buf *out, usf_error *err);
/* Reads the start of `bytes`. USF_MALFORMED, "malformed-stream". */
usf_status usf_stream_header_read(usf_view bytes, usf_stream_header *out, usf_error *err);

/* The plaintext of consecutive segments, counted from 0. It is never empty, and it fills whole
 * segments unless it ends the stream. */
typedef struct {
    uint64_t first_index;
    bool ends_stream;
    usf_view plaintext;
} usf_segments;

/* Seals a run of segments, with no header. Runs do not depend on one another, so different replicas
 * may seal them. */
usf_status usf_stream_seal_segments(usf_key *key, const usf_stream_header *header,
                                    const usf_segments *segments, usf_buf *out, usf_error *err);
/* Seals a whole stream, with its header. The plaintext must not be empty. */
usf_status usf_stream_seal(usf_key *key, const usf_id *key_id, usf_view plaintext, usf_buf *out,
                           usf_error *err);

/* Appends the plaintext of a whole stream, or nothing if any segment fails. USF_REJECTED,
 * "decryption-failed", also if the header names another key than `key_id`. */
usf_status usf_stream_open(usf_key *key, const usf_id *key_id, usf_view stream, usf_buf *out,
                           usf_error *err);

/* Where the segments of a stream lie. */
typedef struct {
    uint64_t count;
    size_t sealed_size; /* Of each but the last, with its IV and tag. */
    size_t last_sealed_size;
    uint64_t plaintext_size; /* Of all. */
} usf_stream_layout;

/* `stream_size` includes the header. USF_MALFORMED, "malformed-stream", if no stream can have that
 * size. */
usf_status usf_stream_measure(const usf_stream_header *header, uint64_t stream_size,
                              usf_stream_layout *out, usf_error *err);
/* Appends one segment's plaintext. USF_REJECTED, "decryption-failed". */
usf_status usf_stream_open_segment(usf_key *key, const usf_stream_header *header, uint64_t index,
                                   bool last, usf_view sealed, usf_buf *out, usf_error *err);
