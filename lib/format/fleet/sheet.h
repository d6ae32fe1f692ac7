/* Reads named columns from a CSV file as a spreadsheet saves it: it finds the encoding, the
 * separator and the header, and reports each bad row by its line. Private to lib/format. */
#pragma once

#include "base/bytes.h"

#define USF_SHEET_MAX_COLUMNS 3

/* What one kind of list has, and what its failures are called. */
typedef struct {
    const char *columns[USF_SHEET_MAX_COLUMNS];
    size_t column_count;
    bool may_lack_header; /* Each line then holds one VIN. */
    const char *wanted;   /* Completes "no row ...", for a file that is no such list. */
    const char *malformed_code;
    const char *invalid_code;
} usf_sheet_kind;

/* Set the first five members, and zero the rest. */
typedef struct {
    const usf_sheet_kind *kind;
    const char *path;
    /* Gets the cells of each row, in the order of `columns`; none is empty. USF_REJECTED makes it a
     * bad row, and any other failure ends the reading. */
    usf_status (*visit)(void *context, size_t line, const char *const *cells, usf_error *err);
    void *context;
    struct {
        void (*report)(void *context, const usf_error *problem); /* May be NULL. */
        void *context;
    } bad_rows;

    size_t bad_count;
    usf_error first_bad;
} usf_sheet;

/* Bad rows are no failure yet, so that the caller can add its own. A file with no row is one. */
usf_status usf_sheet_read(usf_sheet *sheet, usf_error *err);
/* Counts a bad row, and puts FILE:LINE before its message. */
void usf_sheet_report(usf_sheet *sheet, size_t line, usf_error *problem);
/* USF_REJECTED if a row was bad. */
usf_status usf_sheet_check(const usf_sheet *sheet, usf_error *err);
