/* Reads the rows of a CSV file from a stream, with their line numbers, on libcsv. Private to
 * lib/format. */
#pragma once

#include "base/bytes.h"

#include <csv.h>

#define USF_SHEET_MAX_ROW_SIZE (256 * USF_KIB)

typedef struct {
    size_t line; /* Where it begins. */
    /* Without the spaces around them, and with '?' for a NUL. Empty ones at the end are dropped. */
    USF_LIST(const char *) cells;
    size_t width; /* The number of cells, with the empty ones at the end. */
} usf_csv_row;

/* Set the first three members and zero the rest, write the text to usf_csv_reader_sink, and then
 * call usf_csv_reader_finish. */
typedef struct {
    char separator;
    /* Gets each row that is not empty. The cells are lent for the call. */
    usf_status (*visit)(void *context, const usf_csv_row *row, usf_error *err);
    void *context;

    struct csv_parser parser;
    size_t lines_ended;
    usf_csv_row row;
    size_t row_size;
    usf_buf text; /* The row's cells, each with its NUL. */
    usf_error failure;
    uint8_t previous;
    bool started;
    bool row_ended;
} usf_csv_reader;

void usf_csv_reader_cleanup(usf_csv_reader *reader);
/* Takes text in pieces that may end anywhere. After a failure, `row.line` is the line at fault. */
usf_sink usf_csv_reader_sink(usf_csv_reader *reader);
/* Yields a last row that has no line end. Fails if a quote is still open. */
usf_status usf_csv_reader_finish(usf_csv_reader *reader, usf_error *err);
