/* Writes CSV (RFC 4180) that is safe to open in a spreadsheet, and to print. Every cell is quoted,
 * control characters are replaced as usf_text_sanitize does, and a cell that begins like a formula
 * gets an apostrophe before it. All of these append. `columns` ends with NULL. */
#pragma once

#include "base/json.h"

/* Adds a cell, and after it a comma, or the end of the row if it is the `last`. */
usf_status usf_csv_add_cell(usf_buf *out, const char *text, bool last, usf_error *err);
usf_status usf_csv_add_heading(usf_buf *out, const char *const *columns, usf_error *err);
/* Adds a row with these members of the object. One that is null or missing is an empty cell. */
usf_status usf_csv_add_row(usf_buf *out, const char *const *columns, const json_t *object,
                           usf_error *err);
