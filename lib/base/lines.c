#include "base/lines.h"

#include "base/decoder.h"
#include "base/file.h"
#include "base/text.h"

#include <string.h>

#define BLOCK_SIZE (32 * USF_KIB)

struct usf_lines {
    const char *path;
    usf_fd fd;
    size_t longest;
    usf_decoder *decoder; /* Made once the first block has shown the encoding. */
    usf_buf text;
    size_t given; /* How many bytes of `text` were lent already. */
    bool ended;
    int64_t number;
    bool within_line; /* The last piece had no line end. */
};

void usf_lines_free(usf_lines *lines)
{
    if (!lines)
        return;
    usf_fd_cleanup(&lines->fd);
    usf_decoder_free(lines->decoder);
    usf_buf_cleanup(&lines->text);
    free(lines);
}

usf_status usf_lines_open(const char *path, size_t longest, usf_lines **out, usf_error *err)
{
    USF_OWNED(usf_lines) *lines = NULL;
    USF_TRY(usf_new(&lines, 1, err));
    *lines = (usf_lines){path, -1, longest};
    USF_TRY(usf_file_open(path, &lines->fd, err));
    *out = USF_TAKE(lines);
    return USF_OK;
}

static usf_status read_block(usf_lines *self, usf_error *err)
{
    if (self->given) {
        memmove(self->text.data, self->text.data + self->given, self->text.len - self->given);
        usf_buf_truncate(&self->text, self->text.len - self->given);
        self->given = 0;
    }
    uint8_t block[BLOCK_SIZE];
    usf_view bytes = {block};
    size_t mark_len = 0;
    USF_TRY(usf_fd_read(self->fd, block, sizeof block, &bytes.len, err));
    if (!self->decoder)
        USF_TRY(usf_decoder_new(usf_text_encoding(bytes, &mark_len), usf_buf_sink(&self->text),
                                &self->decoder, err));
    usf_sink sink = usf_decoder_sink(self->decoder);
    USF_TRY(sink.write(sink.context, usf_view_slice(bytes, mark_len, SIZE_MAX), err));
    self->ended = bytes.len < sizeof block;
    return self->ended ? usf_decoder_finish(self->decoder, err) : USF_OK;
}

static usf_status next_piece(usf_lines *self, usf_view *out, usf_error *err)
{
    for (;;) {
        *out = usf_view_slice(usf_buf_view(&self->text), self->given, self->longest);
        const uint8_t *end = out->len ? memchr(out->data, '\n', out->len) : NULL;
        if (end)
            out->len = (size_t)(end - out->data) + 1;
        if (end || self->ended || out->len == self->longest) {
            self->number += out->len && !self->within_line;
            self->within_line = !end;
            self->given += out->len;
            return USF_OK;
        }
        USF_TRY(usf_within(read_block(self, err), err, "%s", self->path));
    }
}

static bool is_blank(usf_view line)
{
    for (size_t i = 0; i < line.len; i++)
        if (!line.data[i] || !strchr(" \t\r\n", line.data[i]))
            return false;
    return true;
}

usf_status usf_lines_next(usf_lines *lines, usf_view *out, usf_error *err)
{
    do
        USF_TRY(next_piece(lines, out, err));
    while (out->len && is_blank(*out));
    return USF_OK;
}

int64_t usf_lines_number(const usf_lines *lines)
{
    return lines->number;
}
