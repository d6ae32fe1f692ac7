#include "format/package/stream.h"

#include <inttypes.h>
#include <string.h>

#define CIPHER_AES_256_GCM 1

typedef struct {
    uint8_t magic[4];
    uint8_t cipher;
    uint8_t iv_size;
    uint8_t segment_size[2];
    usf_id key_id;
} wire_header;

typedef struct {
    wire_header header;
    uint8_t index[8];
    uint8_t last;
} wire_aad;

_Static_assert(sizeof(wire_header) == USF_STREAM_HEADER_SIZE, "the header has no padding");
_Static_assert(sizeof(wire_aad) == USF_STREAM_HEADER_SIZE + 9, "the AAD has no padding");

static usf_status malformed(const char *cause, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-stream", "the sealed stream %s", cause);
}

static usf_status check_header(const usf_stream_header *header, usf_error *err)
{
    if (header->iv_size != 12 && header->iv_size != 16)
        return malformed("must have IVs of 12 or 16 bytes", err);
    if (header->segment_size == 0 || header->segment_size > UINT16_MAX)
        return malformed("must have segments of 1 to 65535 bytes", err);
    return USF_OK;
}

static wire_aad make_aad(const usf_stream_header *header, uint64_t index, bool last)
{
    wire_aad aad = {.header = {.cipher = CIPHER_AES_256_GCM,
                               .iv_size = (uint8_t)header->iv_size,
                               .key_id = header->key_id},
                    .last = last};
    memcpy(aad.header.magic, USF_STREAM_MAGIC, sizeof aad.header.magic);
    usf_uint_write(aad.header.segment_size, header->segment_size, sizeof aad.header.segment_size);
    usf_uint_write(aad.index, index, sizeof aad.index);
    return aad;
}

usf_status usf_stream_header_write(const usf_stream_header *header, usf_buf *out, usf_error *err)
{
    USF_TRY(check_header(header, err));
    wire_header wire = make_aad(header, 0, false).header;
    return usf_buf_append(out, (usf_view){(const uint8_t *)&wire, sizeof wire}, err);
}

usf_status usf_stream_header_read(usf_view bytes, usf_stream_header *out, usf_error *err)
{
    wire_header wire;
    if (bytes.len < sizeof wire || memcmp(bytes.data, USF_STREAM_MAGIC, sizeof wire.magic) != 0)
        return malformed("does not begin with its header", err);
    memcpy(&wire, bytes.data, sizeof wire);
    if (wire.cipher != CIPHER_AES_256_GCM)
        return malformed("has an unknown cipher", err);
    *out = (usf_stream_header){wire.iv_size,
                               (size_t)usf_uint_read(wire.segment_size, sizeof wire.segment_size),
                               wire.key_id};
    return check_header(out, err);
}

usf_status usf_stream_seal_segments(usf_key *key, const usf_stream_header *header,
                                    const usf_segments *segments, usf_buf *out, usf_error *err)
{
    USF_TRY(check_header(header, err));
    usf_view rest = segments->plaintext;
    if (header->iv_size != usf_key_iv_size(key))
        return malformed("has IVs of another length than this token's", err);
    if (rest.len == 0)
        return malformed("cannot be empty", err);
    if (!segments->ends_stream && rest.len % header->segment_size != 0)
        return malformed("may have a short segment only at its end", err);
    if (segments->first_index > UINT64_MAX - rest.len)
        return malformed("has too many segments", err);
    /* Reserve for a short last segment, and for one more, since some tokens write the IV after the
     * tag. */
    size_t count = rest.len / header->segment_size + 2;
    USF_TRY(usf_buf_reserve(out, rest.len + count * (header->iv_size + USF_GCM_TAG_SIZE), err));
    for (uint64_t index = segments->first_index; rest.len > 0; index++) {
        usf_view plaintext = usf_view_slice(rest, 0, header->segment_size);
        rest = usf_view_slice(rest, plaintext.len, SIZE_MAX);
        wire_aad aad = make_aad(header, index, segments->ends_stream && rest.len == 0);
        USF_TRY(usf_key_encrypt(key, (usf_view){(uint8_t *)&aad, sizeof aad}, plaintext, out, err));
    }
    return USF_OK;
}

usf_status usf_stream_seal(usf_key *key, const usf_id *key_id, usf_view plaintext, usf_buf *out,
                           usf_error *err)
{
    usf_stream_header header = {usf_key_iv_size(key), USF_STREAM_SEGMENT_SIZE, *key_id};
    USF_TRY(usf_stream_header_write(&header, out, err));
    return usf_stream_seal_segments(key, &header, &(usf_segments){0, true, plaintext}, out, err);
}

usf_status usf_stream_measure(const usf_stream_header *header, uint64_t stream_size,
                              usf_stream_layout *out, usf_error *err)
{
    if (stream_size <= USF_STREAM_HEADER_SIZE)
        return malformed("is cut short", err);
    uint64_t body = stream_size - USF_STREAM_HEADER_SIZE;
    size_t overhead = header->iv_size + USF_GCM_TAG_SIZE;
    out->sealed_size = header->segment_size + overhead;
    out->count = (body - 1) / out->sealed_size + 1;
    out->last_sealed_size = (size_t)(body - (out->count - 1) * out->sealed_size);
    if (out->last_sealed_size <= overhead)
        return malformed("is cut short", err);
    out->plaintext_size = body - out->count * overhead;
    return USF_OK;
}

usf_status usf_stream_open_segment(usf_key *key, const usf_stream_header *header, uint64_t index,
                                   bool last, usf_view sealed, usf_buf *out, usf_error *err)
{
    wire_aad aad = make_aad(header, index, last);
    usf_view aad_bytes = {(const uint8_t *)&aad, sizeof aad};
    return usf_within(usf_key_decrypt(key, aad_bytes, header->iv_size, sealed, out, err), err,
                      "segment %" PRIu64 " of the sealed stream", index);
}

usf_status usf_stream_open(usf_key *key, const usf_id *key_id, usf_view stream, usf_buf *out,
                           usf_error *err)
{
    usf_stream_header header;
    usf_stream_layout layout;
    USF_TRY(usf_stream_header_read(stream, &header, err));
    USF_TRY(usf_stream_measure(&header, stream.len, &layout, err));
    if (!usf_id_equal(&header.key_id, key_id))
        return usf_fail(err, USF_REJECTED, "decryption-failed",
                        "the stream is sealed under key %s, not under key %s",
                        usf_id_hex(&header.key_id).text, usf_id_hex(key_id).text);
    size_t start = out->len;
    usf_status status = USF_OK;
    for (size_t i = 0; i < layout.count && status == USF_OK; i++) {
        usf_view sealed = usf_view_slice(stream, USF_STREAM_HEADER_SIZE + i * layout.sealed_size,
                                         layout.sealed_size);
        status = usf_stream_open_segment(key, &header, i, i + 1 == layout.count, sealed, out, err);
    }
    if (status != USF_OK)
        usf_buf_truncate(out, start);
    return status;
}
