#include "format/package/encased.h"

#include "format/envelope/signed.h"

void usf_encased_cleanup(usf_encased *encased)
{
    usf_buf_cleanup(&encased->envelope);
}

static usf_status malformed(const char *cause, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-encased", "the encased software %s", cause);
}

/* Replaces the buffer's bytes with `len` of the file. */
static usf_status read_part(usf_fd fd, uint64_t offset, size_t len, usf_buf *out, usf_error *err)
{
    uint8_t *space = NULL;
    usf_buf_truncate(out, 0);
    USF_TRY(usf_buf_extend(out, len, &space, err));
    return usf_fd_read_at(fd, offset, space, len, err);
}

usf_status usf_encased_locate(usf_fd fd, usf_encased *out, usf_error *err)
{
    out->fd = fd;
    USF_TRY(usf_fd_size(fd, &out->file_size, err));
    uint8_t header[USF_STREAM_HEADER_SIZE];
    uint8_t trailer[USF_ENCASED_LENGTH_SIZE];
    if (out->file_size < sizeof header + sizeof trailer)
        return malformed("is cut short", err);
    USF_TRY(usf_fd_read_at(fd, 0, header, sizeof header, err));
    USF_TRY(usf_stream_header_read(usf_view_array(header), &out->header, err));

    uint64_t envelope_end = out->file_size - sizeof trailer;
    USF_TRY(usf_fd_read_at(fd, envelope_end, trailer, sizeof trailer, err));
    uint64_t len = usf_uint_read(trailer, sizeof trailer);
    if (len == 0 || len > envelope_end - sizeof header)
        return malformed("does not end with its envelope: it is cut short or altered", err);
    if (len > USF_ENCASED_ENVELOPE_MAX_SIZE)
        return usf_fail(
            err, USF_MALFORMED, "malformed-encased",
            "the encased software is altered, or its envelope is past the limit of %zu bytes",
            USF_ENCASED_ENVELOPE_MAX_SIZE);
    out->stream_size = envelope_end - len;
    return read_part(fd, out->stream_size, (size_t)len, &out->envelope, err);
}

static usf_status hash_stream(const usf_encased *encased, usf_hasher *hasher, usf_error *err)
{
    const size_t block_size = 64 * USF_KIB;
    USF_OWNED(usf_buf) block = {0};
    for (uint64_t at = 0; at < encased->stream_size; at += block.len) {
        uint64_t left = encased->stream_size - at;
        size_t len = left < block_size ? (size_t)left : block_size;
        USF_TRY(read_part(encased->fd, at, len, &block, err));
        USF_TRY(usf_hasher_add(hasher, usf_buf_view(&block), err));
    }
    return USF_OK;
}

/* The hasher has had the stream already, so the file is read only once for both digests. */
static usf_status check_file_digest(const usf_encased *encased, usf_hasher *hasher,
                                    const usf_digest *expected, usf_error *err)
{
    uint8_t trailer[USF_ENCASED_LENGTH_SIZE];
    usf_uint_write(trailer, encased->envelope.len, sizeof trailer);
    USF_TRY(usf_hasher_add(hasher, usf_buf_view(&encased->envelope), err));
    USF_TRY(usf_hasher_add(hasher, usf_view_array(trailer), err));
    usf_digest found;
    USF_TRY(usf_hasher_digest(hasher, &found, err));
    if (!usf_digest_equal(&found, expected))
        return usf_fail(err, USF_REJECTED, "wrong-digest",
                        "the encased software has SHA-256 digest %s, and should have %s",
                        usf_digest_hex(&found).text, usf_digest_hex(expected).text);
    return USF_OK;
}

usf_status usf_encased_verify(const usf_encased *encased, const usf_trust *producer,
                              const usf_digest *file_digest, usf_envelope *out, usf_error *err)
{
    USF_OWNED(usf_hasher) *hasher = NULL;
    USF_TRY(usf_hasher_new(&hasher, err));
    USF_TRY(hash_stream(encased, hasher, err));
    usf_digest stream_digest;
    USF_TRY(usf_hasher_digest(hasher, &stream_digest, err));
    if (file_digest)
        USF_TRY(check_file_digest(encased, hasher, file_digest, err));
    usf_expectation expected = {producer, USF_MATERIAL_ENCASED_SOFTWARE,
                                .detached = &stream_digest};
    return usf_envelope_open(usf_buf_view(&encased->envelope), &expected, out, err);
}

/* Once the plaintext holds the whole manifest and some of the image, hands the manifest over and
 * sets `image_offset` to where the image begins. */
static usf_status take_manifest(usf_view plaintext, const usf_encased_visitor *visitor,
                                size_t *image_offset, usf_error *err)
{
    if (plaintext.len < USF_ENCASED_LENGTH_SIZE)
        return USF_OK;
    uint64_t len = usf_uint_read(plaintext.data, USF_ENCASED_LENGTH_SIZE);
    if (len == 0 || len > USF_SIGNED_MAX_SIZE)
        return malformed("has a manifest that is empty or too large", err);
    if (plaintext.len <= USF_ENCASED_LENGTH_SIZE + len)
        return USF_OK;
    *image_offset = USF_ENCASED_LENGTH_SIZE + (size_t)len;
    return visitor->manifest(visitor->context,
                             usf_view_slice(plaintext, USF_ENCASED_LENGTH_SIZE, (size_t)len), err);
}

usf_status usf_encased_open(const usf_encased *encased, usf_key *key,
                            const usf_encased_visitor *visitor, usf_error *err)
{
    usf_stream_layout layout;
    USF_TRY(usf_stream_measure(&encased->header, encased->stream_size, &layout, err));
    USF_OWNED(usf_buf) sealed = {0};
    USF_OWNED(usf_buf) plaintext = {0};
    bool in_image = false;
    for (uint64_t i = 0; i < layout.count; i++) {
        bool last = i + 1 == layout.count;
        USF_TRY(read_part(encased->fd, USF_STREAM_HEADER_SIZE + i * layout.sealed_size,
                          last ? layout.last_sealed_size : layout.sealed_size, &sealed, err));
        USF_TRY(usf_stream_open_segment(key, &encased->header, i, last, usf_buf_view(&sealed),
                                        &plaintext, err));
        size_t image_offset = 0;
        if (!in_image)
            USF_TRY(take_manifest(usf_buf_view(&plaintext), visitor, &image_offset, err));
        in_image = in_image || image_offset > 0;
        if (!in_image)
            continue;
        usf_view image = usf_view_slice(usf_buf_view(&plaintext), image_offset, SIZE_MAX);
        USF_TRY(visitor->image.write(visitor->image.context, image, err));
        usf_buf_truncate(&plaintext, 0);
    }
    return in_image ? USF_OK : malformed("ends before its image begins", err);
}
