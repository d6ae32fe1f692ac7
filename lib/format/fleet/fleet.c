/* The list is read in three passes. The first parses the file, and gives each good row to a sorter.
 * The second goes through the sorted rows to check each vehicle's number of parts. The third goes
 * through them again, and visits the vehicles. */
#include "format/fleet/fleet.h"

#include "base/decoder.h"
#include "base/file.h"
#include "base/text.h"
#include "format/fleet/csv_reader.h"
#include "format/fleet/sorter.h"

#include <stdio.h>
#include <string.h>

#define MALFORMED "malformed-fleet-list"
#define RUN_SIZE (16 * USF_MIB)
#define ABSENT SIZE_MAX

enum {
    VIN,
    ECU,
    PART,
    COLUMN_COUNT
};

static const char *const column_names[] = {[VIN] = "vin", [ECU] = "ecu", [PART] = "part"};

typedef struct {
    size_t line; /* 0 until it is found. */
    size_t width;
    size_t columns[COLUMN_COUNT];
    const char *repeated; /* A column that it names twice. */
} header;

typedef struct {
    const char *path;
    const usf_fleet_visitor *visitor;
    char separator;
    header header;
    usf_sorter *rows; /* "VIN LINE ECU PART", so that each vehicle's are together, in order. */
    size_t row_count;
    size_t bad_count;
    usf_error first_bad;

    bool yielding; /* This pass visits the vehicles. */
    usf_vin vin;   /* The vehicle being gathered. */
    usf_items parts;
} fleet;

static void fleet_cleanup(fleet *self)
{
    usf_sorter_cleanup(&self->rows);
    usf_items_cleanup(&self->parts);
}

static bool read_header(const usf_csv_row *row, header *out)
{
    *out = (header){row->line, row->width, {ABSENT, ABSENT, ABSENT}};
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        for (size_t i = 0; i < row->cells.count; i++) {
            if (strcasecmp(row->cells.items[i], column_names[column]) != 0)
                continue;
            if (out->columns[column] != ABSENT)
                out->repeated = column_names[column];
            out->columns[column] = i;
        }
        if (out->columns[column] == ABSENT)
            return false;
    }
    return true;
}

static usf_status note_header(void *context, const usf_csv_row *row,
                              __attribute__((unused)) usf_error *err)
{
    header *first = context;
    header found;
    if (!first->line && read_header(row, &found))
        *first = found;
    return USF_OK;
}

/* Tries each separator, and takes the one with which a header appears on the earliest line. */
static usf_status find_header(fleet *self, usf_view text, usf_error *err)
{
    for (const char *separator = ",;\t|"; *separator; separator++) {
        header found = {0};
        USF_OWNED(usf_csv_reader) reader = {*separator, note_header, &found};
        usf_sink sink = usf_csv_reader_sink(&reader);
        USF_TRY(sink.write(sink.context, text, err));
        USF_TRY(sink.write(sink.context, usf_view_text("\n"), err));
        if (found.line && (!self->header.line || found.line < self->header.line)) {
            self->header = found;
            self->separator = *separator;
        }
    }
    if (self->header.repeated)
        return usf_fail(err, USF_MALFORMED, MALFORMED, "%s:%zu: two columns are named \"%s\"",
                        self->path, self->header.line, self->header.repeated);
    if (self->header.line)
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, MALFORMED,
                  "%s: no row in the first %zu KiB names the columns vin, ecu and part", self->path,
                  USF_FLEET_HEAD_SIZE / USF_KIB);
    return usf_hint(err, "save it as CSV, with commas, semicolons or tabs, and a header row");
}

static void report(fleet *self, size_t line, usf_error *problem)
{
    usf_error_prefix(problem, "%s:%zu", self->path, line);
    if (self->bad_count++ == 0)
        self->first_bad = *problem;
    if (self->visitor->bad_row)
        self->visitor->bad_row(self->visitor->context, problem);
}

static bool is_vin(const char *text, size_t len)
{
    usf_vin vin = {{0}};
    usf_error ignored;
    if (len != sizeof vin.text - 1)
        return false;
    memcpy(vin.text, text, len);
    return usf_vin_parse(vin.text, &vin, &ignored) == USF_OK;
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

static usf_status check_shape(const fleet *self, const usf_csv_row *row, usf_error *err)
{
    bool above_header = row->line < self->header.line;
    for (size_t i = 0; i < row->cells.count; i++) {
        const char *cell = row->cells.items[i];
        if (hides_a_row(cell, self->separator))
            return usf_fail(err, USF_REJECTED, "invalid-row",
                            "a quote is not closed, so the rows below became part of a cell");
        if (above_header && row->cells.count >= COLUMN_COUNT && is_vin(cell, strlen(cell)))
            return usf_fail(err, USF_REJECTED, "invalid-row",
                            "this vehicle is above the header, which is on line %zu",
                            self->header.line);
    }
    if (!above_header && row->cells.count > self->header.width)
        return usf_fail(err, USF_REJECTED, "invalid-row",
                        "it has %zu cells, and the header has %zu", row->cells.count,
                        self->header.width);
    return USF_OK;
}

static usf_status read_cells(const fleet *self, const usf_csv_row *row, usf_vin *vin,
                             usf_item *item, usf_error *err)
{
    const char *cells[COLUMN_COUNT];
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        size_t at = self->header.columns[column];
        cells[column] = at < row->cells.count ? row->cells.items[at] : "";
        if (!*cells[column])
            return usf_fail(err, USF_REJECTED, "invalid-row", "%s: the cell is empty",
                            column_names[column]);
    }
    USF_TRY(usf_within(usf_vin_parse(cells[VIN], vin, err), err, "vin"));
    USF_TRY(usf_within(usf_name_parse(cells[ECU], &item->ecu, err), err, "ecu"));
    return usf_within(usf_part_parse(cells[PART], &item->part, err), err, "part");
}

/* Whether the row is a title above the header, the header, or the same header again where files
 * were joined. */
static bool is_heading(const fleet *self, const usf_csv_row *row)
{
    header again;
    return row->line <= self->header.line ||
           (read_header(row, &again) &&
            memcmp(again.columns, self->header.columns, sizeof again.columns) == 0);
}

static usf_status read_row(void *context, const usf_csv_row *row, usf_error *err)
{
    fleet *self = context;
    usf_error problem;
    usf_status shape = check_shape(self, row, &problem);
    if (shape == USF_OK && is_heading(self, row))
        return USF_OK;
    if (++self->row_count > USF_FLEET_MAX_ROWS)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more rows than the limit of %d",
                        USF_FLEET_MAX_ROWS);
    usf_vin vin;
    usf_item item;
    if (shape != USF_OK || read_cells(self, row, &vin, &item, &problem) != USF_OK) {
        report(self, row->line, &problem);
        return USF_OK;
    }
    char text[sizeof vin + sizeof item + sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%s %012zu %s %s", vin.text, row->line, item.ecu.text,
             item.part.text);
    return usf_sorter_add(self->rows, text, err);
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
static usf_status read_rows(fleet *self, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(self->path, &fd, err));
    USF_OWNED(usf_buf) head = {0};
    USF_TRY(usf_within(usf_fd_stream(fd, USF_FLEET_HEAD_SIZE, usf_buf_sink(&head), NULL, err), err,
                       "%s", self->path));
    /* The head may end in the middle of a character, so a decoding error is ignored here.
     * stream_rows reports real damage. */
    USF_OWNED(usf_buf) text = {0};
    if (usf_text_decode(usf_buf_view(&head), &text, err) != USF_OK && err->status != USF_MALFORMED)
        return usf_failure(err);
    USF_TRY(find_header(self, usf_buf_view(&text), err));

    USF_OWNED(usf_csv_reader) reader = {self->separator, read_row, self};
    if (stream_rows(usf_buf_view(&head), fd, &reader, err) != USF_OK) {
        if (err->status == USF_MALFORMED)
            usf_text_copy(err->code, sizeof err->code, MALFORMED);
        return usf_within(usf_failure(err), err, "%s:%zu", self->path, reader.row.line);
    }
    if (self->row_count == 0)
        return usf_fail(err, USF_MALFORMED, MALFORMED, "%s: there is no row below the header",
                        self->path);
    return USF_OK;
}

static usf_status end_vehicle(fleet *self, usf_error *err)
{
    if (self->yielding && self->parts.count > 0)
        USF_TRY(self->visitor->vehicle(self->visitor->context, &self->vin, &self->parts, err));
    self->parts.count = 0;
    return USF_OK;
}

static usf_status gather(void *context, const char *text, usf_error *err)
{
    fleet *self = context;
    usf_vin vin;
    char line[24];
    usf_item item = {0};
    if (sscanf(text, "%17s %23s %64s %64s", vin.text, line, item.ecu.text, item.part.text) != 4)
        return usf_fail(err, USF_INTERNAL, "internal", "a temporary file is damaged");
    if (!usf_vin_equal(&vin, &self->vin))
        USF_TRY(end_vehicle(self, err));
    self->vin = vin;
    if (usf_items_find(&self->parts, &item))
        return USF_OK;
    if (self->parts.count < USF_MAX_PARTS)
        return usf_list_push(&self->parts, item, err);
    usf_error problem;
    usf_error_set(&problem, USF_TOO_LARGE, "too-many",
                  "vehicle %s has more parts than the limit of %d", vin.text, USF_MAX_PARTS);
    report(self, strtoull(line, NULL, 10), &problem);
    return USF_OK;
}

static usf_status visit_vehicles(fleet *self, bool yielding, usf_error *err)
{
    self->yielding = yielding;
    USF_TRY(usf_sorter_visit(self->rows, gather, self, err));
    return end_vehicle(self, err);
}

usf_status usf_fleet_read(const char *path, const usf_fleet_visitor *visitor, usf_error *err)
{
    USF_OWNED(fleet) self = {path, visitor};
    USF_TRY(usf_sorter_new(RUN_SIZE, &self.rows, err));
    USF_TRY(read_rows(&self, err));
    USF_TRY(visit_vehicles(&self, false, err));
    if (self.bad_count > 0)
        return usf_fail(err, USF_REJECTED, "invalid-fleet-list", "%zu bad %s %s", self.bad_count,
                        self.bad_count == 1 ? "row:" : "rows; the first is",
                        self.first_bad.message);
    return visit_vehicles(&self, true, err);
}
