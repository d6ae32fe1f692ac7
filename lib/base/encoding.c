#include "base/encoding.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <string.h>

void usf_hex_encode(usf_view bytes, char *out)
{
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < bytes.len; i++) {
        *out++ = digits[bytes.data[i] >> 4];
        *out++ = digits[bytes.data[i] & 15];
    }
    *out = 0;
}

usf_status usf_hex_decode(const char *text, uint8_t *out, size_t len, usf_error *err)
{
    bool good = strlen(text) == 2 * len;
    for (size_t i = 0; good && i < len; i++) {
        int high = OPENSSL_hexchar2int((unsigned char)text[2 * i]);
        int low = OPENSSL_hexchar2int((unsigned char)text[2 * i + 1]);
        good = high >= 0 && low >= 0;
        out[i] = (uint8_t)(high * 16 + low);
    }
    if (!good)
        return usf_fail(err, USF_MALFORMED, "malformed-hex", "expected %zu hex digits", 2 * len);
    return USF_OK;
}

usf_status usf_base64_encode(usf_view bytes, usf_buf *out, usf_error *err)
{
    if (bytes.len > INT_MAX / 2)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "too large for base64");
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(out, (bytes.len + 2) / 3 * 4, &space, err));
    EVP_EncodeBlock(space, bytes.data, (int)bytes.len);
    return USF_OK;
}

static bool is_base64_digit(uint8_t c)
{
    return (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '+' ||
           c == '/';
}

usf_status usf_base64_decode(usf_view text, usf_buf *out, usf_error *err)
{
    /* OpenSSL takes white space and inner padding, and counts padding as bytes. */
    size_t padding = 0;
    while (padding < 2 && padding < text.len && text.data[text.len - 1 - padding] == '=')
        padding++;
    bool good = text.len % 4 == 0 && text.len <= INT_MAX;
    for (size_t i = 0; good && i < text.len - padding; i++)
        good = is_base64_digit(text.data[i]);
    if (!good)
        return usf_fail(err, USF_MALFORMED, "malformed-base64",
                        "expected base64 with padding and no line breaks");
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(out, text.len / 4 * 3, &space, err));
    if (text.len && EVP_DecodeBlock(space, text.data, (int)text.len) < 0)
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot decode base64");
    usf_buf_truncate(out, out->len - padding);
    return USF_OK;
}

usf_status usf_decimal_decode(const char *text, int64_t min, int64_t max, int64_t *out,
                              usf_error *err)
{
    const char *digits = text + (*text == '-');
    errno = 0;
    long long value = strtoll(text, NULL, 10);
    if (!*digits || digits[strspn(digits, "0123456789")] || errno || value < min || value > max)
        return usf_fail(err, USF_MALFORMED, "malformed-number",
                        "\"%.40s\" is not a whole number from %" PRId64 " to %" PRId64, text, min,
                        max);
    *out = value;
    return USF_OK;
}
