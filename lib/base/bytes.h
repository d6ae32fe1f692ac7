/* Two kinds of bytes: a usf_view borrows them, and a usf_buf owns them and grows up to a limit. A
 * buffer is neither locked nor wiped, so PINs and shares belong in a usf_secret (secret.h). */
#pragma once

#include "base/memory.h"

#include <stdint.h>

#define USF_KIB ((size_t)1024)
#define USF_MIB (1024 * USF_KIB)

/* Bytes that something else owns. `data` may be NULL if `len` is 0. */
typedef struct {
    const uint8_t *data;
    size_t len;
} usf_view;

/* A view of a whole array. */
#define usf_view_array(array) ((usf_view){(const uint8_t *)(array), sizeof(array)})
/* A view of a string without its NUL; NULL gives an empty view. */
usf_view usf_view_text(const char *text);
/* The part of the view from `offset`, of at most `len` bytes. It never reaches outside the view: an
 * offset past the end gives an empty view, and a `len` of SIZE_MAX gives all the rest. */
usf_view usf_view_slice(usf_view view, size_t offset, size_t len);
/* Does not take constant time. */
bool usf_view_equal(usf_view a, usf_view b);

/* Zeroed, a buffer is empty. Once it holds anything, a NUL follows its bytes. Growing may move the
 * bytes, and so invalidates every view of them. */
typedef struct {
    uint8_t *data;
    size_t len;
    size_t capacity;
    size_t limit; /* Growing past this is USF_TOO_LARGE. 0 means USF_BUF_LIMIT. */
} usf_buf;

#define USF_BUF_LIMIT (256 * USF_MIB)

/* Frees the bytes. The buffer keeps its limit, and may be used again. */
void usf_buf_cleanup(usf_buf *buf);
usf_view usf_buf_view(const usf_buf *buf);
/* The bytes as a C string, which is "" for an empty buffer. */
const char *usf_buf_text(const usf_buf *buf);
/* Hands the bytes over, and leaves the buffer empty. */
usf_buf usf_buf_take(usf_buf *buf);
usf_status usf_buf_append(usf_buf *buf, usf_view bytes, usf_error *err);
usf_status usf_buf_printf(usf_buf *buf, usf_error *err, const char *format, ...) USF_PRINTF(3, 4);
/* Appends the value as a big-endian integer of `width` bytes. */
usf_status usf_buf_append_uint(usf_buf *buf, uint64_t value, size_t width, usf_error *err);
/* Grows the buffer by `len` bytes, which the caller fills through `space`. */
usf_status usf_buf_extend(usf_buf *buf, size_t len, uint8_t **space, usf_error *err);
/* Makes room for `len` more bytes, so that adding them moves nothing. */
usf_status usf_buf_reserve(usf_buf *buf, size_t len, usf_error *err);
/* Keeps the first `len` bytes, and the allocation. */
void usf_buf_truncate(usf_buf *buf, size_t len);

/* Big-endian integers of 1 to 8 bytes. */
void usf_uint_write(uint8_t *out, uint64_t value, size_t width);
uint64_t usf_uint_read(const uint8_t *in, size_t width);

/* Where streamed bytes go. `write` borrows each piece for the call, and pieces may have any size.
 * If it fails, the stream ends with its error. */
typedef struct {
    usf_status (*write)(void *context, usf_view bytes, usf_error *err);
    void *context;
} usf_sink;

/* A sink that appends to the buffer, which it borrows. */
usf_sink usf_buf_sink(usf_buf *buf);
