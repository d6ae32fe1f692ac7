/* The parts of bytes.h that cannot fail. error.c relies on them. */
#include "base/bytes.h"

#include <string.h>

usf_view usf_view_text(const char *text)
{
    return (usf_view){(const uint8_t *)text, text ? strlen(text) : 0};
}

usf_view usf_view_slice(usf_view view, size_t offset, size_t len)
{
    if (offset >= view.len)
        return (usf_view){view.data, 0};
    size_t rest = view.len - offset;
    return (usf_view){view.data + offset, len < rest ? len : rest};
}

bool usf_view_equal(usf_view a, usf_view b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

void usf_uint_write(uint8_t *out, uint64_t value, size_t width)
{
    for (size_t i = width; i > 0; i--, value >>= 8)
        out[i - 1] = (uint8_t)value;
}

uint64_t usf_uint_read(const uint8_t *in, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value = value << 8 | in[i];
    return value;
}
