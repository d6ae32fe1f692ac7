/* The helpers that the readers and writers of all JSON documents share. Private to
 * lib/format/documents. */
#pragma once

#include "format/documents/item.h"

/* USF_REJECTED, "wrong-document-type". */
usf_status usf_document_check_type(const json_t *document, const char *type, usf_error *err);
/* Parses a document, and checks its type. */
usf_status usf_document_parse(usf_view json, const char *type, json_t **out, usf_error *err);
/* Appends {"type": TYPE, MEMBER: ARRAY}. It borrows the array. */
usf_status usf_document_write(const char *type, const char *member, json_t *array, usf_buf *out,
                              usf_error *err);

/* Borrows an optional member, or gives NULL. One that is null counts as absent, since many
 * serialisers write that. */
const json_t *usf_document_optional(const json_t *object, const char *member);

/* Reads one entry of an array, and appends it to the list. */
typedef usf_status usf_entry_reader(const json_t *entry, void *list, usf_error *err);
/* Reads the array that is `member`, or the value itself if that is NULL. Errors name the entry. */
usf_status usf_entries_read(const json_t *object, const char *member, usf_entry_reader *read,
                            void *list, usf_error *err);

/* The rest are in item.c. `ecu_member` is the member that names the ECU: "name" in an order, and
 * "ecu" elsewhere. */
usf_status usf_item_from_json(const json_t *entry, const char *ecu_member, usf_item *out,
                              usf_error *err);
json_t *usf_item_to_json(const usf_item *item, const char *ecu_member);
bool usf_item_same_part(const usf_item *a, const usf_item *b);
/* Always fails: USF_REJECTED, "duplicate-part". */
usf_status usf_item_fail_twice(const usf_item *item, usf_error *err);

/* Appends the array `member`, or the value itself if that is NULL, as items. */
usf_status usf_items_read_member(const json_t *object, const char *member, usf_items *out,
                                 usf_error *err);
/* The same for an order, whose entries have the ECU in "name". */
usf_status usf_items_read_ordered(const json_t *object, const char *member, usf_items *out,
                                  usf_error *err);
usf_status usf_items_to_array(const usf_items *items, const char *ecu_member, json_t **out,
                              usf_error *err);
