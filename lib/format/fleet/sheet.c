#include "format/fleet/sheet.h"

#include "base/decoder.h"
#include "base/file.h"
#include "base/text.h"
#include "format/fleet/csv_reader.h"
#include "format/fleet/fleet.h"

#include <string.h>

#define SEPARATORS ",;\t|"
#define ABSENT SIZE_MAX

typedef struct {
    size_t line; /* 0 if there is none. */
    size_t width;
    size_t columns[USF_SHEET_MAX_COLUMNS];
    const char *repeated; /* A column that it names twice. */
} header;

/* What the start of the file looks like with one separator. */
typedef struct {
    const usf_sheet_kind *kind;
    header header;
    bool has_lone_vin;
} trial;

typedef struct {
    usf_sheet *sheet;
    char separator;
    header header;
    size_t row_count;
} reading;

static bool is_vin(const char *text, size_t len)
{
    usf_vin vin = {{0}};
    usf_error ignored;
    if (len != sizeof vin.text - 1)
        return false;
    memcpy(vin.text, text, len);
    return usf_vin_parse(vin.text, &vin, &ignored) == USF_OK;
}

static bool read_header(const usf_sheet_kind *kind, const usf_csv_row *row, header *out)
{
    *out = (header){row->line, row->width, {ABSENT, ABSENT, ABSENT}};
    for (size_t column = 0; column < kind->column_count; column++) {
        for (size_t i = 0; i < row->cells.count; i++) {
            if (strcasecmp(row->cells.items[i], kind->columns[column]) != 0)
                continue;
            if (out->columns[column] != ABSENT)
                out->repeated = kind->columns[column];
            out->columns[column] = i;
        }
        if (out->columns[column] == ABSENT)
            return false;
    }
    return true;
}

static usf_status try_row(void *context, const usf_csv_row *row,
                          __attribute__((unused)) usf_error *err)
{
    trial *self = context;
    header found;
    if (!self->header.line && read_header(self->kind, row, &found))
        self->header = found;
    self->has_lone_vin |=
        row->cells.count == 1 && is_vin(row->cells.items[0], strlen(row->cells.items[0]));
    return USF_OK;
}

/* Tries each separator, and takes the one with which a header appears on the earliest line. A text
 * without a header must have a line that is a VIN, or else no separator. Otherwise it is some other
 * file, and naming each of its rows would help nobody. */
static usf_status find_header(reading *self, const usf_buf *text, usf_error *err)
{
    const usf_sheet_kind *kind = self->sheet->kind;
    const char *path = self->sheet->path;
    char without_header = strcspn(usf_buf_text(text), SEPARATORS) == text->len ? ',' : 0;
    for (const char *separator = SEPARATORS; *separator; separator++) {
        trial found = {kind};
        USF_OWNED(usf_csv_reader) reader = {*separator, try_row, &found};
        usf_sink sink = usf_csv_reader_sink(&reader);
        USF_TRY(sink.write(sink.context, usf_buf_view(text), err));
        USF_TRY(sink.write(sink.context, usf_view_text("\n"), err));
        if (found.has_lone_vin && !without_header)
            without_header = *separator;
        if (found.header.line && (!self->header.line || found.header.line < self->header.line)) {
            self->header = found.header;
            self->separator = *separator;
        }
    }
    if (self->header.repeated)
        return usf_fail(err, USF_MALFORMED, kind->malformed_code,
                        "%s:%zu: two columns are named \"%s\"", path, self->header.line,
                        self->header.repeated);
    if (!self->header.line && kind->may_lack_header)
        self->separator = without_header;
    if (self->separator)
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, kind->malformed_code, "%s: no row in the first %zu KiB %s",
                  path, USF_FLEET_HEAD_SIZE / USF_KIB, kind->wanted);
    return usf_hint(err, "save it as CSV, with commas, semicolons or tabs, and a header row");
}

void usf_sheet_report(usf_sheet *sheet, size_t line, usf_error *problem)
{
    usf_error_prefix(problem, "%s:%zu", sheet->path, line);
    if (sheet->bad_count++ == 0)
        sheet->first_bad = *problem;
    if (sheet->bad_rows.report)
        sheet->bad_rows.report(sheet->bad_rows.context, problem);
}

/* Whether a cell that spans lines has a VIN beside a separator on a later line. That means that a
 * stray quote has swallowed the rows below it, which would otherwise be lost silently. */
static bool hides_a_row(const char *cell, char separator)
{
    const char breaks[] = {separator, '\r', '\n', '"', ' ', 0};
    for (const char *at = strpbrk(cell, "\r\n"); at && *at; at += strcspn(at, breaks)) {
        at += strspn(at, breaks);
        size_t len = strcspn(at, breaks);
        if (is_vin(at, len) &&
            (at[-1] == separator || at[len + strspn(at + len, "\" ")] == separator))
            return true;
    }
    return false;
}

static usf_status check_shape(const reading *self, const usf_csv_row *row, usf_error *err)
{
    bool above_header = row->line < self->header.line;
    for (size_t i = 0; i < row->cells.count; i++) {
        const char *cell = row->cells.items[i];
        if (hides_a_row(cell, self->separator))
            return usf_fail(err, USF_REJECTED, "invalid-row",
                            "a quote is not closed, so the rows below became part of a cell");
        if (above_header && row->cells.count >= self->sheet->kind->column_count &&
            is_vin(cell, strlen(cell)))
            return usf_fail(err, USF_REJECTED, "invalid-row",
                            "this vehicle is above the header, which is on line %zu",
                            self->header.line);
    }
    if (!self->header.line && row->cells.count > 1)
        return usf_fail(err, USF_REJECTED, "invalid-row",
                        "it has %zu cells, and without a header each line holds one VIN",
                        row->cells.count);
    if (self->header.line && !above_header && row->cells.count > self->header.width)
        return usf_fail(err, USF_REJECTED, "invalid-row",
                        "it has %zu cells, and the header has %zu", row->cells.count,
                        self->header.width);
    return USF_OK;
}

static usf_status visit_cells(const reading *self, const usf_csv_row *row, usf_error *err)
{
    const usf_sheet *sheet = self->sheet;
    const char *cells[USF_SHEET_MAX_COLUMNS] = {0};
    for (size_t column = 0; column < sheet->kind->column_count; column++) {
        size_t at = self->header.columns[column];
        cells[column] = at < row->cells.count ? row->cells.items[at] : "";
        if (!*cells[column])
            return usf_fail(err, USF_REJECTED, "invalid-row", "%s: the cell is empty",
                            sheet->kind->columns[column]);
    }
    return sheet->visit(sheet->context, row->line, cells, err);
}

/* Whether the row is a title above the header, the header, or the same header again where files
 * were joined. */
static bool is_heading(const reading *self, const usf_csv_row *row)
{
    header again;
    return row->line <= self->header.line ||
           (read_header(self->sheet->kind, row, &again) &&
            memcmp(again.columns, self->header.columns, sizeof again.columns) == 0);
}

static usf_status read_row(void *context, const usf_csv_row *row, usf_error *err)
{
    reading *self = context;
    usf_status status = check_shape(self, row, err);
    if (status == USF_OK && is_heading(self, row))
        return USF_OK;
    if (++self->row_count > USF_FLEET_MAX_ROWS)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more rows than the limit of %d",
                        USF_FLEET_MAX_ROWS);
    if (status == USF_OK)
        status = visit_cells(self, row, err);
    if (status != USF_REJECTED)
        return status;
    usf_sheet_report(self->sheet, row->line, err);
    return USF_OK;
}

static usf_status stream_rows(usf_view head, usf_fd fd, usf_csv_reader *reader, usf_error *err)
{
    size_t mark_len = 0;
    const char *encoding = usf_text_encoding(head, &mark_len);
    USF_OWNED(usf_decoder) *decoder = NULL;
    USF_TRY(usf_decoder_new(encoding, usf_csv_reader_sink(reader), &decoder, err));
    usf_sink sink = usf_decoder_sink(decoder);
    USF_TRY(sink.write(sink.context, usf_view_slice(head, mark_len, SIZE_MAX), err));
    USF_TRY(usf_fd_stream(fd, UINT64_MAX, sink, NULL, err));
    USF_TRY(usf_decoder_finish(decoder, err));
    return usf_csv_reader_finish(reader, err);
}

/* Every cell that we read is ASCII, so an unmarked file's code page does not matter. */
usf_status usf_sheet_read(usf_sheet *sheet, usf_error *err)
{
    reading self = {sheet};
    const char *malformed = sheet->kind->malformed_code;
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(sheet->path, &fd, err));
    USF_OWNED(usf_buf) head = {0};
    USF_TRY(usf_within(usf_fd_stream(fd, USF_FLEET_HEAD_SIZE, usf_buf_sink(&head), NULL, err), err,
                       "%s", sheet->path));
    /* The head may end in the middle of a character, so a decoding error is ignored here.
     * stream_rows reports real damage. */
    USF_OWNED(usf_buf) text = {0};
    if (usf_text_decode(usf_buf_view(&head), &text, err) != USF_OK && err->status != USF_MALFORMED)
        return usf_failure(err);
    USF_TRY(find_header(&self, &text, err));

    USF_OWNED(usf_csv_reader) reader = {self.separator, read_row, &self};
    if (stream_rows(usf_buf_view(&head), fd, &reader, err) != USF_OK) {
        if (err->status == USF_MALFORMED)
            usf_text_copy(err->code, sizeof err->code, malformed);
        return usf_within(usf_failure(err), err, "%s:%zu", sheet->path, reader.row.line);
    }
    if (self.row_count == 0)
        return usf_fail(err, USF_MALFORMED, malformed, "%s: %s", sheet->path,
                        self.header.line ? "there is no row below the header" : "it is empty");
    return USF_OK;
}

usf_status usf_sheet_check(const usf_sheet *sheet, usf_error *err)
{
    if (sheet->bad_count == 0)
        return USF_OK;
    return usf_fail(err, USF_REJECTED, sheet->kind->invalid_code, "%zu bad %s %s", sheet->bad_count,
                    sheet->bad_count == 1 ? "row:" : "rows; the first is",
                    sheet->first_bad.message);
}
