/* Text from outside: decoding it, and making it safe to show. */
#pragma once

#include "base/bytes.h"

/* Copies as much as fits, and always ends with a NUL. */
void usf_text_copy(char *out, size_t size, const char *text);

/* Replaces with '?' each byte of a control character, a direction override or broken UTF-8, so that
 * the text cannot forge a log line or steer a terminal. Its length stays the same. */
void usf_text_sanitize(char *text);

/* The length of the longest prefix that is valid UTF-8. */
size_t usf_text_valid_length(usf_view bytes);

/* The iconv name of the encoding that a byte-order mark declares, or that the NULs of unmarked
 * UTF-16 show; otherwise NULL. `mark_len` gets the length of the mark. */
const char *usf_text_encoding(usf_view bytes, size_t *mark_len);

/* Appends the text as UTF-8 without a byte-order mark. If usf_text_encoding finds no encoding, the
 * bytes are passed on unchecked. USF_MALFORMED, "malformed-text". Defined in decoder.c. */
usf_status usf_text_decode(usf_view bytes, usf_buf *out, usf_error *err);

/* Whether `word` is one of the space-separated `words`. */
bool usf_text_has_word(const char *words, const char *word);
