/* Hex, base64 and decimal. Decoders are strict, and fail with USF_MALFORMED. */
#pragma once

#include "base/bytes.h"

/* Writes 2 * bytes.len lower-case digits and a NUL. */
void usf_hex_encode(usf_view bytes, char *out);
/* Reads exactly 2 * len digits, in either case. */
usf_status usf_hex_decode(const char *text, uint8_t *out, size_t len, usf_error *err);

/* RFC 4648 with padding and no line breaks. Both append. */
usf_status usf_base64_encode(usf_view bytes, usf_buf *out, usf_error *err);
usf_status usf_base64_decode(usf_view text, usf_buf *out, usf_error *err);

/* Takes digits with an optional minus sign, and nothing else. `min` and `max` are both allowed. */
usf_status usf_decimal_decode(const char *text, int64_t min, int64_t max, int64_t *out,
                              usf_error *err);
