/* Reads a text file's lines as UTF-8, in constant memory. Not thread-safe. */
#pragma once

#include "base/bytes.h"

typedef struct usf_lines usf_lines;
void usf_lines_free(usf_lines *lines);
USF_DEFINE_OWNED(usf_lines, usf_lines_free)

/* `path` is borrowed. UTF-16 and UTF-32 are converted. A line of more than `longest` bytes comes in
 * pieces. Opening and reading fail with USF_MALFORMED, and name the path. */
usf_status usf_lines_open(const char *path, size_t longest, usf_lines **out, usf_error *err);
/* Lends the next line that is not blank, with its line end, until the next call. `out` is empty at
 * the end of the file. */
usf_status usf_lines_next(usf_lines *lines, usf_view *out, usf_error *err);
/* The number of the line that was lent last, counted from 1. */
int64_t usf_lines_number(const usf_lines *lines);
