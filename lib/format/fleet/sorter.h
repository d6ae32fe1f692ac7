/* Sorts more strings than fit in memory, through unnamed files in $TMPDIR. Add all the strings, and
 * then visit them. USF_UNAVAILABLE, "cannot-write", if there is no room there. Private to
 * lib/format. */
#pragma once

#include "base/bytes.h"

#define USF_SORTER_RUN_SIZE (16 * USF_MIB)

typedef struct usf_sorter usf_sorter;
void usf_sorter_free(usf_sorter *sorter);
USF_DEFINE_OWNED(usf_sorter, usf_sorter_free)

/* Holds up to `run_size` bytes in memory. Each time that fills, the strings are sorted into a file
 * of their own, which stays open. */
usf_status usf_sorter_new(size_t run_size, usf_sorter **out, usf_error *err);
usf_status usf_sorter_add(usf_sorter *sorter, const char *text, usf_error *err);

/* Visits the strings in the order of strcmp. It may be called again. */
typedef usf_status usf_text_visitor(void *context, const char *text, usf_error *err);
usf_status usf_sorter_visit(usf_sorter *sorter, usf_text_visitor *visit, void *context,
                            usf_error *err);
