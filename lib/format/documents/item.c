#include "format/documents/item.h"

#include "format/documents/codec.h"

usf_status usf_item_from_json(const json_t *entry, const char *ecu_member, usf_item *out,
                              usf_error *err)
{
    USF_TRY(usf_json_name(entry, ecu_member, &out->ecu, err));
    USF_TRY(usf_json_name(entry, "part", &out->part, err));
    return usf_json_uint(entry, "version", &out->version, err);
}

json_t *usf_item_to_json(const usf_item *item, const char *ecu_member)
{
    return json_pack("{ss ss sI}", ecu_member, item->ecu.text, "part", item->part.text, "version",
                     (json_int_t)item->version);
}

bool usf_item_same_part(const usf_item *a, const usf_item *b)
{
    return usf_name_is(&a->ecu, b->ecu.text) && usf_name_is(&a->part, b->part.text);
}

usf_status usf_item_fail_twice(const usf_item *item, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "duplicate-part",
                    "part \"%s\" of ECU \"%s\" is listed twice", item->part.text, item->ecu.text);
}

const usf_item *usf_items_find(const usf_items *items, const usf_item *wanted)
{
    for (size_t i = 0; i < items->count; i++)
        if (usf_item_same_part(&items->items[i], wanted))
            return &items->items[i];
    return NULL;
}

static usf_status add_item(const json_t *entry, const char *ecu_member, usf_items *items,
                           usf_error *err)
{
    usf_item item;
    USF_TRY(usf_item_from_json(entry, ecu_member, &item, err));
    if (usf_items_find(items, &item))
        return usf_item_fail_twice(&item, err);
    return usf_list_push(items, item, err);
}

static usf_status read_listed_item(const json_t *entry, void *items, usf_error *err)
{
    return add_item(entry, "ecu", items, err);
}

static usf_status read_ordered_item(const json_t *entry, void *items, usf_error *err)
{
    return add_item(entry, "name", items, err);
}

usf_status usf_items_read_member(const json_t *object, const char *member, usf_items *out,
                                 usf_error *err)
{
    return usf_entries_read(object, member, read_listed_item, out, err);
}

usf_status usf_items_read_ordered(const json_t *object, const char *member, usf_items *out,
                                  usf_error *err)
{
    return usf_entries_read(object, member, read_ordered_item, out, err);
}

usf_status usf_items_to_array(const usf_items *items, const char *ecu_member, json_t **out,
                              usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_json_keep(&array, json_array(), err));
    for (size_t i = 0; i < items->count; i++)
        USF_TRY(usf_json_push(array, usf_item_to_json(&items->items[i], ecu_member), err));
    *out = USF_TAKE(array);
    return USF_OK;
}

usf_status usf_items_from_json(const json_t *array, usf_items *out, usf_error *err)
{
    return usf_items_read_member(array, NULL, out, err);
}

usf_status usf_items_to_json(const usf_items *items, json_t **out, usf_error *err)
{
    return usf_items_to_array(items, "ecu", out, err);
}
