#include "format/documents/software_list.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <string.h>

#define SOFTWARE_LIST_TYPE "unisuf.software-list.v1"

void usf_sets_cleanup(usf_sets *sets)
{
    free(sets->all.items);
    free(sets->of_item.items);
    *sets = (usf_sets){0};
}

const usf_set *usf_sets_find(const usf_sets *sets, size_t index)
{
    return index < sets->of_item.count ? sets->of_item.items[index] : NULL;
}

static const usf_set *find_by_name(const usf_sets *sets, const usf_name *name)
{
    for (size_t i = 0; i < sets->all.count; i++)
        if (usf_name_is(&sets->all.items[i].name, name->text))
            return &sets->all.items[i];
    return NULL;
}

static usf_status read_set(const json_t *entry, void *list, usf_error *err)
{
    usf_sets *sets = list;
    usf_set set;
    const char *purpose = NULL;
    if (sets->all.count == USF_MAX_SETS)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more sets than the limit of %d",
                        USF_MAX_SETS);
    USF_TRY(usf_json_name(entry, "name", &set.name, err));
    if (find_by_name(sets, &set.name))
        return usf_fail(err, USF_MALFORMED, "malformed-member", "the set \"%s\" is listed twice",
                        set.name.text);
    USF_TRY(usf_json_text(entry, "purpose", &purpose, err));
    if (strlen(purpose) > USF_PURPOSE_MAX_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "\"purpose\": longer than the limit of %d bytes", USF_PURPOSE_MAX_SIZE);
    usf_text_copy(set.purpose, sizeof set.purpose, purpose);
    return usf_list_push(&sets->all, set, err);
}

/* `all` is complete by now, so pointers into it stay valid. */
static usf_status read_membership(const json_t *entry, void *list, usf_error *err)
{
    usf_sets *sets = list;
    const usf_set *set = NULL;
    if (usf_document_optional(entry, "set")) {
        usf_name name;
        USF_TRY(usf_json_name(entry, "set", &name, err));
        set = find_by_name(sets, &name);
        if (!set)
            return usf_fail(err, USF_MALFORMED, "malformed-member",
                            "its set \"%s\" is not in \"sets\"", name.text);
    }
    return usf_list_push(&sets->of_item, set, err);
}

static bool has_item(const usf_sets *sets, const usf_set *set)
{
    for (size_t i = 0; i < sets->of_item.count; i++)
        if (sets->of_item.items[i] == set)
            return true;
    return false;
}

usf_status usf_sets_from_json(const json_t *object, usf_sets *out, usf_error *err)
{
    if (usf_document_optional(object, "sets"))
        USF_TRY(usf_entries_read(object, "sets", read_set, out, err));
    USF_TRY(usf_entries_read(object, "items", read_membership, out, err));
    for (size_t i = 0; i < out->all.count; i++)
        if (!has_item(out, &out->all.items[i]))
            return usf_fail(err, USF_MALFORMED, "malformed-member", "the set \"%s\" has no item",
                            out->all.items[i].name.text);
    return USF_OK;
}

usf_status usf_sets_attach(const usf_sets *sets, json_t *object, usf_error *err)
{
    if (sets->all.count == 0)
        return USF_OK;
    json_t *items = json_object_get(object, "items");
    for (size_t i = 0; i < json_array_size(items); i++) {
        const usf_set *set = usf_sets_find(sets, i);
        if (set)
            USF_TRY(
                usf_json_set(json_array_get(items, i), "set", json_string(set->name.text), err));
    }
    json_t *array = json_array();
    USF_TRY(usf_json_set(object, "sets", array, err));
    for (size_t i = 0; i < sets->all.count; i++) {
        const usf_set *set = &sets->all.items[i];
        USF_TRY(usf_json_push(
            array, json_pack("{ss ss}", "name", set->name.text, "purpose", set->purpose), err));
    }
    return USF_OK;
}

usf_status usf_software_list_read(usf_view json, usf_items *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, SOFTWARE_LIST_TYPE, &document, err));
    return usf_items_read_member(document, "items", out, err);
}

usf_status usf_software_list_read_sets(usf_view json, usf_sets *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, SOFTWARE_LIST_TYPE, &document, err));
    return usf_sets_from_json(document, out, err);
}

usf_status usf_software_list_write(const usf_items *items, const usf_sets *sets, usf_buf *out,
                                   usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_items_to_json(items, &array, err));
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss sO}", "type", SOFTWARE_LIST_TYPE, "items", array), err));
    USF_TRY(usf_sets_attach(sets, document, err));
    return usf_json_dump(document, out, err);
}
