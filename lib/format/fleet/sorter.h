/* Sorts more strings than fit in memory, through unnamed files in $TMPDIR. Not thread-safe. */
#pragma once

#include "base/bytes.h"

typedef struct usf_sorter usf_sorter;
void usf_sorter_free(usf_sorter *sorter);
USF_DEFINE_OWNED(usf_sorter, usf_sorter_free)

/* Holds up to `run_size` bytes in memory, and keeps a file open for each such run beyond. */
usf_status usf_sorter_new(size_t run_size, usf_sorter **out, usf_error *err);
usf_status usf_sorter_add(usf_sorter *sorter, const char *text, usf_error *err);

/* Visits the strings in the order of strcmp. It may be called again. */
typedef usf_status usf_text_visitor(void *context, const char *text, usf_error *err);
usf_status usf_sorter_visit(usf_sorter *sorter, usf_text_visitor *visit, void *context,
                            usf_error *err);
