/* Reads a list of vehicles as a spreadsheet saves it: a CSV file with the column vin, such as a
 * fleet list, or one VIN a line with no header. The limits are those of fleet.h. */
#pragma once

#include "base/bytes.h"

/* Appends the VINs as usf_group_tree_make takes them: sorted, each once, and each with a line feed.
 * `bad_row` gets each bad row's message, which begins with FILE:LINE, and may be NULL.
 *
 * USF_MALFORMED, "malformed-vin-list", also for an empty list; USF_REJECTED, "invalid-vin-list",
 * whose message gives the number of bad rows and repeats the first; USF_TOO_LARGE, "too-many". */
usf_status usf_vin_list_read(const char *path,
                             void (*bad_row)(void *context, const usf_error *problem),
                             void *context, usf_buf *out, usf_error *err);
