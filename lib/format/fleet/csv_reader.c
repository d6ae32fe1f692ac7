#include "format/fleet/csv_reader.h"

#include <string.h>

void usf_csv_reader_cleanup(usf_csv_reader *reader)
{
    if (reader->started)
        csv_free(&reader->parser);
    free(reader->row.cells.items);
    usf_buf_cleanup(&reader->text);
}

static usf_view trim(usf_view cell)
{
    /* Besides ASCII's blanks, these are the no-break, zero-width and wide spaces, and the
     * byte-order mark, that pasting leaves in a cell. The last is the no-break space of the Windows
     * code pages. */
    static const char *const spaces[] = {" ",
                                         "\t",
                                         "\r",
                                         "\n",
                                         "\xc2\xa0",
                                         "\xe2\x80\x8b",
                                         "\xe2\x80\xaf",
                                         "\xe3\x80\x80",
                                         "\xef\xbb\xbf",
                                         "\xa0"};
    for (size_t i = 0; i < USF_COUNT(spaces) && cell.len > 0;) {
        usf_view space = usf_view_text(spaces[i++]);
        size_t before = cell.len;
        if (usf_view_equal(usf_view_slice(cell, 0, space.len), space))
            cell = usf_view_slice(cell, space.len, SIZE_MAX);
        else if (usf_view_equal(usf_view_slice(cell, cell.len - space.len, space.len), space))
            cell.len -= space.len;
        if (cell.len < before)
            i = 0;
    }
    return cell;
}

static void end_cell(void *bytes, size_t len, void *context)
{
    usf_csv_reader *reader = context;
    usf_view cell = trim((usf_view){bytes, len});
    uint8_t *space = NULL;
    if (usf_buf_extend(&reader->text, cell.len + 1, &space, &reader->failure) != USF_OK)
        return;
    for (size_t i = 0; i < cell.len; i++)
        space[i] = cell.data[i] ? cell.data[i] : '?';
    space[cell.len] = 0;
}

static void end_row(__attribute__((unused)) int terminator, void *context)
{
    ((usf_csv_reader *)context)->row_ended = true;
}

static usf_status yield_row(usf_csv_reader *reader, usf_error *err)
{
    if (reader->failure.status != USF_OK) {
        *err = reader->failure;
        return usf_failure(err);
    }
    if (!reader->row_ended)
        return USF_OK;
    usf_csv_row *row = &reader->row;
    row->cells.count = 0;
    const char *text = usf_buf_text(&reader->text);
    for (size_t at = 0; at < reader->text.len; at += strlen(text + at) + 1)
        USF_TRY(usf_list_push(&row->cells, text + at, err));
    row->width = row->cells.count;
    while (row->cells.count > 0 && !*row->cells.items[row->cells.count - 1])
        row->cells.count--;
    if (row->cells.count > 0)
        USF_TRY(reader->visit(reader->context, row, err));
    usf_buf_truncate(&reader->text, 0);
    reader->row_ended = false;
    reader->row_size = 0;
    return USF_OK;
}

/* The piece has no line end but, perhaps, its last byte; so it ends at most one row. */
static usf_status read_piece(usf_csv_reader *reader, usf_view piece, usf_error *err)
{
    if (reader->row_size == 0)
        reader->row.line = reader->lines_ended + 1;
    reader->row_size += piece.len;
    if (reader->row_size > USF_SHEET_MAX_ROW_SIZE)
        return usf_fail(err, USF_MALFORMED, "malformed-csv",
                        "a quote is not closed, or the row is longer than the limit of %zu bytes",
                        USF_SHEET_MAX_ROW_SIZE);
    if (csv_parse(&reader->parser, piece.data, piece.len, end_cell, end_row, reader) != piece.len)
        return usf_fail_memory(err);
    uint8_t last = piece.data[piece.len - 1];
    bool follows_return = piece.len == 1 && reader->previous == '\r';
    reader->lines_ended += last == '\r' || (last == '\n' && !follows_return);
    reader->previous = last;
    return yield_row(reader, err);
}

static usf_status write_to_reader(void *reader, usf_view text, usf_error *err)
{
    while (text.len > 0) {
        size_t len = 1;
        while (len < text.len && text.data[len - 1] != '\r' && text.data[len - 1] != '\n')
            len++;
        USF_TRY(read_piece(reader, usf_view_slice(text, 0, len), err));
        text = usf_view_slice(text, len, SIZE_MAX);
    }
    return USF_OK;
}

usf_sink usf_csv_reader_sink(usf_csv_reader *reader)
{
    if (!reader->started) {
        /* The parser is not strict, so that a lone quote in a cell, such as an inch mark, is no
         * error. */
        csv_init(&reader->parser, CSV_REPALL_NL);
        csv_set_delim(&reader->parser, (unsigned char)reader->separator);
        csv_set_blk_size(&reader->parser, 16 * USF_KIB);
        reader->started = true;
    }
    return (usf_sink){write_to_reader, reader};
}

usf_status usf_csv_reader_finish(usf_csv_reader *reader, usf_error *err)
{
    csv_set_opts(&reader->parser, CSV_STRICT | CSV_STRICT_FINI);
    if (csv_fini(&reader->parser, end_cell, end_row, reader) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-csv", "a quote is not closed");
    return yield_row(reader, err);
}
