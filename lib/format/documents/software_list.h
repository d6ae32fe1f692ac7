/* A software list (unisuf.software-list.v1): the versions that a round offers to its vehicle. The
 * PSA gives out keys only for the items of a signed list. documents.h has the rules that all
 * documents share. */
#pragma once

#include "format/documents/item.h"

#define USF_MAX_SETS 256
#define USF_PURPOSE_MAX_SIZE 1024

/* A set: items that work only together, so that a vehicle should activate all or none. */
typedef struct {
    usf_name name;
    char purpose[USF_PURPOSE_MAX_SIZE + 1]; /* UTF-8 from a person, with any character but NUL. */
} usf_set;

/* The sets of one list. Zeroed, it has none. */
typedef struct {
    USF_LIST(usf_set) all;
    USF_LIST(const usf_set *) of_item; /* Use usf_sets_find. */
} usf_sets;

void usf_sets_cleanup(usf_sets *sets);
/* Borrows the set of the list's item at `index`, or gives NULL for a loose item. */
const usf_set *usf_sets_find(const usf_sets *sets, size_t index);
/* Reads "sets", and the "set" of each of "items", from a list or from the CMS's offer. `out` must
 * be zeros. Each set must have a name of its own and an item, and each item's set must be there. */
usf_status usf_sets_from_json(const json_t *object, usf_sets *out, usf_error *err);
/* Writes the same members into an object that has the "items". */
usf_status usf_sets_attach(const usf_sets *sets, json_t *object, usf_error *err);

/* Reads the items, and ignores the sets. */
usf_status usf_software_list_read(usf_view json, usf_items *out, usf_error *err);
usf_status usf_software_list_read_sets(usf_view json, usf_sets *out, usf_error *err);
usf_status usf_software_list_write(const usf_items *items, const usf_sets *sets, usf_buf *out,
                                   usf_error *err);
