/* An item: one version of one part on one ECU. Orders, software lists, install steps and reports
 * are all lists of items. */
#pragma once

#include "base/json.h"

/* The most parts of one vehicle, and so the most entries of any list here. */
#define USF_MAX_PARTS 2000

typedef struct {
    usf_name ecu;
    usf_name part;
    int64_t version;
} usf_item;

typedef USF_LIST(usf_item) usf_items;
USF_DEFINE_OWNED_LIST(usf_items)

/* Borrows the entry with the same ECU and part, whatever its version; or gives NULL. */
const usf_item *usf_items_find(const usf_items *items, const usf_item *wanted);
/* An array of {"ecu", "part", "version"}. */
usf_status usf_items_from_json(const json_t *array, usf_items *out, usf_error *err);
usf_status usf_items_to_json(const usf_items *items, json_t **out, usf_error *err);
