#include "base/bytes.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void usf_buf_cleanup(usf_buf *buf)
{
    free(buf->data);
    *buf = (usf_buf){.limit = buf->limit};
}

usf_view usf_buf_view(const usf_buf *buf)
{
    return (usf_view){(const uint8_t *)usf_buf_text(buf), buf->len};
}

const char *usf_buf_text(const usf_buf *buf)
{
    return buf->data ? (const char *)buf->data : "";
}

usf_buf usf_buf_take(usf_buf *buf)
{
    usf_buf taken = *buf;
    *buf = (usf_buf){.limit = buf->limit};
    return taken;
}

usf_status usf_buf_reserve(usf_buf *buf, size_t len, usf_error *err)
{
    size_t limit = buf->limit ? buf->limit : USF_BUF_LIMIT;
    if (len > limit || buf->len > limit - len)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "larger than the limit of %zu bytes",
                        limit);
    size_t needed = buf->len + len + 1;
    if (!buf->data || needed > buf->capacity) {
        size_t doubled = buf->capacity > limit / 2 ? limit + 1 : 2 * buf->capacity + 248;
        size_t capacity = doubled > needed ? doubled : needed;
        uint8_t *grown = realloc(buf->data, capacity);
        if (!grown)
            return usf_fail_memory(err);
        buf->data = grown;
        buf->capacity = capacity;
        buf->data[buf->len] = 0;
    }
    return USF_OK;
}

usf_status usf_buf_extend(usf_buf *buf, size_t len, uint8_t **space, usf_error *err)
{
    USF_TRY(usf_buf_reserve(buf, len, err));
    *space = buf->data + buf->len;
    buf->len += len;
    buf->data[buf->len] = 0;
    return USF_OK;
}

void usf_buf_truncate(usf_buf *buf, size_t len)
{
    if (len < buf->len) {
        buf->len = len;
        buf->data[len] = 0;
    }
}

usf_status usf_buf_append(usf_buf *buf, usf_view bytes, usf_error *err)
{
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(buf, bytes.len, &space, err));
    if (bytes.len)
        memcpy(space, bytes.data, bytes.len);
    return USF_OK;
}

usf_status usf_buf_printf(usf_buf *buf, usf_error *err, const char *format, ...)
{
    char *text = NULL;
    va_list args;
    va_start(args, format);
    int length = vasprintf(&text, format, args);
    va_end(args);
    if (length < 0)
        return usf_fail_memory(err);
    usf_status status = usf_buf_append(buf, (usf_view){(uint8_t *)text, (size_t)length}, err);
    free(text);
    return status;
}

usf_status usf_buf_append_uint(usf_buf *buf, uint64_t value, size_t width, usf_error *err)
{
    uint8_t *space = NULL;
    USF_TRY(usf_buf_extend(buf, width, &space, err));
    usf_uint_write(space, value, width);
    return USF_OK;
}

static usf_status write_to_buf(void *buf, usf_view bytes, usf_error *err)
{
    return usf_buf_append(buf, bytes, err);
}

usf_sink usf_buf_sink(usf_buf *buf)
{
    return (usf_sink){write_to_buf, buf};
}
