/* The framing of encased software and sealed streams. A fuzzer cannot forge a tag, so here the
 * linker replaces decryption with a copy; tests/unit/format/stream.c has the real one. */
#include "format/package/encased.h"
#include "fuzz.h"

REPLACES(usf_key_decrypt);

usf_status __wrap_usf_key_decrypt(UNUSED usf_key *key, UNUSED usf_view aad, size_t iv_size,
                                  usf_view sealed, usf_buf *out, usf_error *error)
{
    require(sealed.len > iv_size + USF_GCM_TAG_SIZE);
    usf_view text = usf_view_slice(sealed, iv_size, sealed.len - iv_size - USF_GCM_TAG_SIZE);
    return usf_buf_append(out, text, error);
}

static usf_status take_manifest(void *plaintext, usf_view der, usf_error *error)
{
    USF_TRY(usf_buf_append_uint(plaintext, der.len, USF_ENCASED_LENGTH_SIZE, error));
    return usf_buf_append(plaintext, der, error);
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_encased) encased = {0};
    if (!accepted(usf_encased_locate(fuzz_fd(input), &encased, &err)))
        return;
    USF_OWNED(usf_buf) pieces = {0};
    usf_encased_visitor visitor = {take_manifest, &pieces, usf_buf_sink(&pieces)};
    if (!accepted(usf_encased_open(&encased, NULL, &visitor, &err)))
        return;
    USF_OWNED(usf_buf) whole = {0};
    usf_view stream = usf_view_slice(input, 0, encased.stream_size);
    require(accepted(usf_stream_open(NULL, &encased.header.key_id, stream, &whole, &err)));
    require(usf_view_equal(usf_buf_view(&pieces), usf_buf_view(&whole)));
}
