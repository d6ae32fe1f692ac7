/* Converts a stream of text to UTF-8 in constant memory. usf_text_encoding (text.h) tells which
 * encoding a file has. Make a decoder, write the text to its sink, and then call
 * usf_decoder_finish. */
#pragma once

#include "base/bytes.h"

typedef struct usf_decoder usf_decoder;
void usf_decoder_free(usf_decoder *decoder);
USF_DEFINE_OWNED(usf_decoder, usf_decoder_free)

/* The UTF-8 goes to `next`. `encoding` is an iconv name that outlives the decoder, or NULL to pass
 * the bytes on unchecked. */
usf_status usf_decoder_new(const char *encoding, usf_sink next, usf_decoder **out, usf_error *err);
/* Takes the text in pieces that may end anywhere. USF_MALFORMED, "malformed-text". */
usf_sink usf_decoder_sink(usf_decoder *decoder);
/* Fails if the text ended within a character. */
usf_status usf_decoder_finish(const usf_decoder *decoder, usf_error *err);
