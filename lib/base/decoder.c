#include "base/decoder.h"

#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <string.h>

#define BLOCK_SIZE 1024

struct usf_decoder {
    const char *encoding;
    iconv_t converter;
    usf_sink next;
    uint64_t offset; /* Where the first pending byte lies in the input, for messages. */
    size_t pending_len;
    char pending[BLOCK_SIZE];
};

void usf_decoder_free(usf_decoder *decoder)
{
    if (decoder && decoder->encoding)
        iconv_close(decoder->converter);
    free(decoder);
}

usf_status usf_decoder_new(const char *encoding, usf_sink next, usf_decoder **out, usf_error *err)
{
    USF_OWNED(usf_decoder) *decoder = NULL;
    USF_TRY(usf_new(&decoder, 1, err));
    if (encoding)
        decoder->converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)decoder->converter == -1)
        return usf_fail_errno(err, USF_INTERNAL, "internal", "cannot convert from %s", encoding);
    decoder->encoding = encoding;
    decoder->next = next;
    *out = USF_TAKE(decoder);
    return USF_OK;
}

static usf_status not_valid(const usf_decoder *decoder, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-text", "not valid %s at byte %" PRIu64,
                    decoder->encoding, decoder->offset);
}

/* Converts all whole characters. Only the beginning of a split one stays pending. */
static usf_status convert_pending(usf_decoder *decoder, usf_error *err)
{
    char utf8[4 * BLOCK_SIZE];
    char *from = decoder->pending;
    char *to = utf8;
    size_t room = sizeof utf8;
    bool broken =
        iconv(decoder->converter, &from, &decoder->pending_len, &to, &room) == (size_t)-1 &&
        errno != EINVAL;
    decoder->offset += (uint64_t)(from - decoder->pending);
    memmove(decoder->pending, from, decoder->pending_len);
    usf_view converted = {(const uint8_t *)utf8, sizeof utf8 - room};
    USF_TRY(decoder->next.write(decoder->next.context, converted, err));
    return broken ? not_valid(decoder, err) : USF_OK;
}

static usf_status write_to_decoder(void *context, usf_view bytes, usf_error *err)
{
    usf_decoder *decoder = context;
    while (bytes.len > 0) {
        usf_view piece = usf_view_slice(bytes, 0, BLOCK_SIZE - decoder->pending_len);
        memcpy(decoder->pending + decoder->pending_len, piece.data, piece.len);
        decoder->pending_len += piece.len;
        USF_TRY(convert_pending(decoder, err));
        bytes = usf_view_slice(bytes, piece.len, SIZE_MAX);
    }
    return USF_OK;
}

usf_sink usf_decoder_sink(usf_decoder *decoder)
{
    return decoder->encoding ? (usf_sink){write_to_decoder, decoder} : decoder->next;
}

usf_status usf_decoder_finish(const usf_decoder *decoder, usf_error *err)
{
    return decoder->pending_len ? not_valid(decoder, err) : USF_OK;
}

usf_status usf_text_decode(usf_view bytes, usf_buf *out, usf_error *err)
{
    size_t mark_len = 0;
    const char *encoding = usf_text_encoding(bytes, &mark_len);
    usf_view rest = usf_view_slice(bytes, mark_len, SIZE_MAX);
    USF_OWNED(usf_decoder) *decoder = NULL;
    USF_TRY(usf_decoder_new(encoding, usf_buf_sink(out), &decoder, err));
    usf_sink sink = usf_decoder_sink(decoder);
    USF_TRY(sink.write(sink.context, rest, err));
    return usf_decoder_finish(decoder, err);
}
