/* Sealed streams: AES-256-GCM in numbered segments, so that both ends work in constant memory. */
#pragma once

#include "token/key.h"

#define USF_STREAM_MAGIC "USUF"
#define USF_STREAM_HEADER_SIZE 24
#define USF_STREAM_SEGMENT_SIZE 15360

typedef struct {
    size_t iv_size;
    size_t segment_size;
    usf_id key_id;
} usf_stream_header;

/* Appends. */
usf_status usf_stream_header_write(const usf_stream_header *header, usf_buf *out, usf_error *err);
/* Reads the start of `bytes`. USF_MALFORMED, "malformed-stream". */
usf_status usf_stream_header_read(usf_view bytes, usf_stream_header *out, usf_error *err);

/* A run of segments: whole ones, unless it ends the stream. Never empty. */
typedef struct {
    uint64_t first_index;
    bool ends_stream;
    usf_view plaintext;
} usf_segments;

/* Both append. */
usf_status usf_stream_seal_segments(usf_key *key, const usf_stream_header *header,
                                    const usf_segments *segments, usf_buf *out, usf_error *err);
usf_status usf_stream_seal(usf_key *key, const usf_id *key_id, usf_view plaintext, usf_buf *out,
                           usf_error *err);

/* Appends the plaintext of a whole stream. USF_REJECTED, "decryption-failed". */
usf_status usf_stream_open(usf_key *key, const usf_id *key_id, usf_view stream, usf_buf *out,
                           usf_error *err);

/* Where the segments of a stream lie. */
typedef struct {
    uint64_t count;
    size_t sealed_size; /* Of each but the last, with its IV and tag. */
    size_t last_sealed_size;
    uint64_t plaintext_size; /* Of all. */
} usf_stream_layout;

/* `stream_size` includes the header. USF_MALFORMED, "malformed-stream", if no stream has it. */
usf_status usf_stream_measure(const usf_stream_header *header, uint64_t stream_size,
                              usf_stream_layout *out, usf_error *err);
/* Appends one segment's plaintext. USF_REJECTED, "decryption-failed". */
usf_status usf_stream_open_segment(usf_key *key, const usf_stream_header *header, uint64_t index,
                                   bool last, usf_view sealed, usf_buf *out, usf_error *err);
