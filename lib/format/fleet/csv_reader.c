#include "format/fleet/csv_reader.h"

#include <string.h>

void usf_sheet_cleanup(usf_sheet *sheet)
{
    if (sheet->started)
        csv_free(&sheet->parser);
    free(sheet->row.cells.items);
    usf_buf_cleanup(&sheet->text);
}

static usf_view trim(usf_view cell)
{
    /* Also the no-break and zero-width spaces, and the byte-order mark, that pasting leaves; the
     * last is the no-break space of the Windows code pages. */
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
    usf_sheet *sheet = context;
    usf_view cell = trim((usf_view){bytes, len});
    uint8_t *space = NULL;
    if (usf_buf_extend(&sheet->text, cell.len + 1, &space, &sheet->failure) != USF_OK)
        return;
    for (size_t i = 0; i < cell.len; i++)
        space[i] = cell.data[i] ? cell.data[i] : '?';
    space[cell.len] = 0;
}

static void end_row(__attribute__((unused)) int terminator, void *context)
{
    ((usf_sheet *)context)->row_ended = true;
}

static usf_status yield_row(usf_sheet *sheet, usf_error *err)
{
    if (sheet->failure.status != USF_OK) {
        *err = sheet->failure;
        return usf_failure(err);
    }
    if (!sheet->row_ended)
        return USF_OK;
    usf_sheet_row *row = &sheet->row;
    row->cells.count = 0;
    const char *text = usf_buf_text(&sheet->text);
    for (size_t at = 0; at < sheet->text.len; at += strlen(text + at) + 1)
        USF_TRY(usf_list_push(&row->cells, text + at, err));
    row->width = row->cells.count;
    while (row->cells.count > 0 && !*row->cells.items[row->cells.count - 1])
        row->cells.count--;
    if (row->cells.count > 0)
        USF_TRY(sheet->visit(sheet->context, row, err));
    usf_buf_truncate(&sheet->text, 0);
    sheet->row_ended = false;
    sheet->row_size = 0;
    return USF_OK;
}

/* The piece has no line end but, perhaps, its last byte; so it ends at most one row. */
static usf_status read_piece(usf_sheet *sheet, usf_view piece, usf_error *err)
{
    if (sheet->row_size == 0)
        sheet->row.line = sheet->lines_ended + 1;
    sheet->row_size += piece.len;
    if (sheet->row_size > USF_SHEET_MAX_ROW_SIZE)
        return usf_fail(err, USF_MALFORMED, "malformed-csv",
                        "a quote is not closed, or the row is longer than the limit of %zu bytes",
                        USF_SHEET_MAX_ROW_SIZE);
    if (csv_parse(&sheet->parser, piece.data, piece.len, end_cell, end_row, sheet) != piece.len)
        return usf_fail_memory(err);
    uint8_t last = piece.data[piece.len - 1];
    bool follows_return = piece.len == 1 && sheet->previous == '\r';
    sheet->lines_ended += last == '\r' || (last == '\n' && !follows_return);
    sheet->previous = last;
    return yield_row(sheet, err);
}

static usf_status write_to_sheet(void *sheet, usf_view text, usf_error *err)
{
    while (text.len > 0) {
        size_t len = 1;
        while (len < text.len && text.data[len - 1] != '\r' && text.data[len - 1] != '\n')
            len++;
        USF_TRY(read_piece(sheet, usf_view_slice(text, 0, len), err));
        text = usf_view_slice(text, len, SIZE_MAX);
    }
    return USF_OK;
}

usf_sink usf_sheet_sink(usf_sheet *sheet)
{
    if (!sheet->started) {
        /* Not strict, so that an inch mark in a note is no fault. */
        csv_init(&sheet->parser, CSV_REPALL_NL);
        csv_set_delim(&sheet->parser, (unsigned char)sheet->separator);
        csv_set_blk_size(&sheet->parser, 16 * USF_KIB);
        sheet->started = true;
    }
    return (usf_sink){write_to_sheet, sheet};
}

usf_status usf_sheet_finish(usf_sheet *sheet, usf_error *err)
{
    csv_set_opts(&sheet->parser, CSV_STRICT | CSV_STRICT_FINI);
    if (csv_fini(&sheet->parser, end_cell, end_row, sheet) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-csv", "a quote is not closed");
    return yield_row(sheet, err);
}
