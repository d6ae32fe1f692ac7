#include "format/factory/factory.h"

#include <openssl/asn1.h>
#include <openssl/err.h>

/* The DER of id-factory-keys-v1. */
static const uint8_t version[] = {0x06, 0x22, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x14, 0x01,
                                  0xbe, 0x40, 0x93, 0x7a, 0x83, 0x14, 0x81, 0x7a, 0x81,
                                  0xcd, 0x35, 0x81, 0x8a, 0x79, 0x82, 0xd1, 0x75, 0x85,
                                  0x86, 0x81, 0x7a, 0x87, 0x86, 0xaa, 0x75, 0x03, 0x01};
/* The DER of an OCTET STRING of a digest's size begins so. */
static const uint8_t digest_header[] = {V_ASN1_OCTET_STRING, sizeof(usf_digest)};

#define END_SIZE (sizeof digest_header + sizeof(usf_digest))
#define MAX_HEADER_SIZE 6

struct usf_factory_writer {
    usf_sink sink;
    usf_hasher *hasher;
};

void usf_factory_writer_free(usf_factory_writer *writer)
{
    if (writer)
        usf_hasher_cleanup(&writer->hasher);
    free(writer);
}

static usf_status emit(usf_factory_writer *writer, usf_view bytes, usf_error *err)
{
    USF_TRY(usf_hasher_add(writer->hasher, bytes, err));
    return writer->sink.write(writer->sink.context, bytes, err);
}

usf_status usf_factory_begin(usf_sink sink, usf_factory_writer **out, usf_error *err)
{
    USF_OWNED(usf_factory_writer) *writer = NULL;
    USF_TRY(usf_new(&writer, 1, err));
    writer->sink = sink;
    USF_TRY(usf_hasher_new(&writer->hasher, err));
    USF_TRY(emit(writer, usf_view_array(version), err));
    *out = USF_TAKE(writer);
    return USF_OK;
}

usf_status usf_factory_add(usf_factory_writer *writer, const usf_factory_batch *batch,
                           usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_factory_batch_write(batch, &der, err));
    return emit(writer, usf_buf_view(&der), err);
}

usf_status usf_factory_batch_digest(const usf_factory_batch *batch, usf_digest *out, usf_error *err)
{
    USF_OWNED(usf_buf) message = {0};
    USF_TRY(usf_buf_append(&message, usf_view_array(version), err));
    USF_TRY(usf_factory_batch_write(&(usf_factory_batch){batch->transport, batch->keys}, &message,
                                    err));
    return usf_sha256(usf_buf_view(&message), out, err);
}

static usf_status make_end(const usf_hasher *hasher, usf_buf *out, usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_hasher_digest(hasher, &digest, err));
    USF_TRY(usf_buf_append(out, usf_view_array(digest_header), err));
    return usf_buf_append(out, usf_view_array(digest.bytes), err);
}

usf_status usf_factory_end(usf_factory_writer *writer, usf_error *err)
{
    USF_OWNED(usf_buf) end = {0};
    USF_TRY(make_end(writer->hasher, &end, err));
    return emit(writer, usf_buf_view(&end), err);
}

bool usf_factory_begins(usf_view bytes)
{
    return usf_view_equal(usf_view_slice(bytes, 0, sizeof version), usf_view_array(version));
}

/* Checks the version at the start of the file, and the digest at its end. `end` gets the offset at
 * which the batches end. */
static usf_status check_whole(usf_fd file, uint64_t *end, usf_error *err)
{
    uint64_t size = 0;
    USF_TRY(usf_fd_size(file, &size, err));
    uint8_t first[sizeof version] = {0}, last[END_SIZE] = {0};
    if (size >= sizeof first)
        USF_TRY(usf_fd_read_at(file, 0, first, sizeof first, err));
    if (!usf_factory_begins(usf_view_array(first)))
        return usf_fail(err, USF_MALFORMED, "malformed-key-file",
                        "not a factory key file, or one of a later version");

    *end = size >= sizeof first + sizeof last ? size - sizeof last : sizeof first;
    if (*end + sizeof last == size)
        USF_TRY(usf_fd_read_at(file, *end, last, sizeof last, err));
    USF_OWNED(usf_hasher) *hasher = NULL;
    USF_OWNED(usf_buf) expected = {0};
    USF_TRY(usf_hasher_new(&hasher, err));
    USF_TRY(usf_fd_stream(file, *end, usf_hasher_sink(hasher), NULL, err));
    USF_TRY(make_end(hasher, &expected, err));
    if (!usf_view_equal(usf_buf_view(&expected), usf_view_array(last)))
        return usf_fail(err, USF_REJECTED, "damaged-key-file",
                        "it is cut or altered: it does not end with its digest");
    return USF_OK;
}

/* The digest follows the last batch, so a whole header can always be read. */
static usf_status read_batch(usf_fd file, uint64_t *offset, uint64_t end, usf_factory_batch *out,
                             usf_error *err)
{
    uint8_t header[MAX_HEADER_SIZE];
    USF_TRY(usf_fd_read_at(file, *offset, header, sizeof header, err));
    const uint8_t *content = header;
    long len = -1;
    int tag = 0, class = 0;
    /* ASN1_get_object gets only the header, so it fails for lack of the content. It has set `len`
     * and moved `content` on by then. */
    ASN1_get_object(&content, &len, &tag, &class, sizeof header);
    ERR_clear_error();
    size_t size = (size_t)(content - header) + (size_t)len;
    if (content == header || size > end - *offset)
        return usf_fail(err, USF_MALFORMED, "malformed-key-file", "its length is out of bounds");
    if (size > USF_FACTORY_BATCH_MAX_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "it is larger than the limit of %zu bytes",
                        USF_FACTORY_BATCH_MAX_SIZE);

    USF_OWNED(usf_buf) der = {0};
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(&der, size, &space, err));
    USF_TRY(usf_fd_read_at(file, *offset, space, size, err));
    *offset += size;
    return usf_factory_batch_read(usf_buf_view(&der), out, err);
}

usf_status usf_factory_read(const char *path, usf_factory_visitor *visit, void *context,
                            usf_error *err)
{
    USF_OWNED(usf_fd) file = -1;
    USF_TRY(usf_file_open(path, &file, err));
    uint64_t end = 0;
    USF_TRY(usf_within(check_whole(file, &end, err), err, "%s", path));
    size_t number = 1;
    for (uint64_t offset = sizeof version; offset < end; number++) {
        USF_OWNED(usf_factory_batch) batch = {0};
        USF_TRY(usf_within(read_batch(file, &offset, end, &batch, err), err, "%s: batch %zu", path,
                           number));
        USF_TRY(visit(context, &batch, err));
    }
    return USF_OK;
}
