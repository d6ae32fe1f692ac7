/* Manifests, orders and software lists. */
#include "format/documents/internal.h"

#include "base/text.h"

#include <string.h>

#define SOFTWARE_TYPE "unisuf.software.v1"
#define ORDER_TYPE "unisuf.order.v1"
#define SOFTWARE_LIST_TYPE "unisuf.software-list.v1"
#define MAX_ACCEPTED_SUITES 64
#define FIRST_PUBLISHED "first_published"

usf_status usf_document_parse(usf_view json, const char *type, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_parse(json, &document, err));
    const char *found = NULL;
    USF_TRY(usf_json_text(document, "type", &found, err));
    if (strcmp(found, type) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-document-type",
                        "the document's type is \"%.80s\", and \"%s\" was expected", found, type);
    *out = USF_TAKE(document);
    return USF_OK;
}

usf_status usf_document_write(const char *type, const char *member, json_t *array, usf_buf *out,
                              usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document, json_pack("{ss sO}", "type", type, member, array), err));
    return usf_json_dump(document, out, err);
}

usf_status usf_entries_read(const json_t *object, const char *member, usf_entry_reader *read,
                            void *list, usf_error *err)
{
    json_t *array = NULL;
    USF_TRY(usf_json_array(object, member, USF_MAX_PARTS, &array, err));
    for (size_t i = 0; i < json_array_size(array); i++)
        USF_TRY(usf_within(read(json_array_get(array, i), list, err), err, "%s[%zu]",
                           member ? member : "", i));
    return USF_OK;
}

static usf_status read_part(const json_t *object, usf_name *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, "part", &text, err));
    return usf_within(usf_part_parse(text, out, err), err, "\"part\"");
}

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

static usf_status items_to_json(const usf_items *items, const char *ecu_member, json_t **out,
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
    return usf_entries_read(array, NULL, read_listed_item, out, err);
}

usf_status usf_items_to_json(const usf_items *items, json_t **out, usf_error *err)
{
    return items_to_json(items, "ecu", out, err);
}

/* An optional member that is null counts as absent, since many serialisers write that. */
static const json_t *optional(const json_t *object, const char *member)
{
    const json_t *value = json_object_get(object, member);
    return json_is_null(value) ? NULL : value;
}

usf_status usf_manifest_set_label(usf_manifest *manifest, const char *label, usf_error *err)
{
    usf_view text = usf_view_text(label);
    if (text.len >= sizeof manifest->label)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "longer than the limit of %zu bytes",
                        sizeof manifest->label - 1);
    if (usf_text_valid_length(text) != text.len)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "expected text in UTF-8");
    usf_text_copy(manifest->label, sizeof manifest->label, label);
    return USF_OK;
}

usf_status usf_manifest_read(usf_view json, usf_manifest *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, SOFTWARE_TYPE, &document, err));
    USF_TRY(read_part(document, &out->part, err));
    USF_TRY(usf_json_uint(document, "version", &out->version, err));
    USF_TRY(usf_json_uint(document, "size", &out->size, err));
    USF_TRY(usf_json_digest(document, "sha256", &out->sha256, err));
    if (out->size == 0)
        return usf_fail(err, USF_REJECTED, "empty-image", "\"size\": an image cannot be empty");
    const char *label = "";
    if (optional(document, "label"))
        USF_TRY(usf_json_text(document, "label", &label, err));
    return usf_within(usf_manifest_set_label(out, label, err), err, "\"label\"");
}

usf_status usf_manifest_write(const usf_manifest *manifest, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_OWNED(usf_buf) json = {0};
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss sI ss* sI ss}", "type", SOFTWARE_TYPE, "part",
                                    manifest->part.text, "version", (json_int_t)manifest->version,
                                    "label", *manifest->label ? manifest->label : NULL, "size",
                                    (json_int_t)manifest->size, "sha256",
                                    usf_digest_hex(&manifest->sha256).text),
                          err));
    USF_TRY(usf_json_dump(document, &json, err));
    USF_TRY(usf_manifest_read(usf_buf_view(&json), &(usf_manifest){0}, err));
    return usf_buf_append(out, usf_buf_view(&json), err);
}

void usf_order_cleanup(usf_order *order)
{
    usf_items_cleanup(&order->ecus);
}

static usf_status read_accepts(const json_t *accepts, usf_suites *out, usf_error *err)
{
    *out = USF_SUITES_ASSUMED;
    if (accepts && !json_is_object(accepts))
        return usf_fail(err, USF_MALFORMED, "malformed-member", "expected an object");
    /* Earlier readers ignored this member, so a value that we do not know is no error. */
    usf_suites features =
        json_is_true(json_object_get(accepts, FIRST_PUBLISHED)) ? USF_ACCEPTS_FIRST_PUBLISHED : 0;
    *out |= features;
    if (!optional(accepts, "suites"))
        return USF_OK;
    json_t *names = NULL;
    USF_TRY(usf_json_array(accepts, "suites", MAX_ACCEPTED_SUITES, &names, err));
    *out = features;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = NULL;
        USF_TRY(usf_within(usf_json_text(json_array_get(names, i), NULL, &name, err), err,
                           "suites[%zu]", i));
        usf_suite suite;
        if (usf_suite_parse(name, &suite))
            *out |= 1U << suite;
    }
    return USF_OK;
}

usf_status usf_order_read(usf_view json, usf_order *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, ORDER_TYPE, &document, err));
    USF_TRY(usf_json_vin(document, "vin", &out->round.vin, err));
    USF_TRY(usf_json_id(document, "nonce", &out->round.nonce, err));
    USF_TRY(usf_json_time(document, "expires", &out->round.expires, err));
    USF_TRY(usf_entries_read(document, "ecus", read_ordered_item, &out->ecus, err));
    return usf_within(read_accepts(optional(document, "accepts"), &out->accepts, err), err,
                      "\"accepts\"");
}

static usf_status write_accepts(usf_suites suites, json_t *document, usf_error *err)
{
    USF_OWNED(json_t) *names = NULL;
    USF_TRY(usf_json_keep(&names, json_array(), err));
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++)
        if (suites & 1U << suite)
            USF_TRY(usf_json_push(names, json_string(usf_suite_name(suite)), err));
    return usf_json_set(document, "accepts",
                        json_pack("{sO so*}", "suites", names, FIRST_PUBLISHED,
                                  suites & USF_ACCEPTS_FIRST_PUBLISHED ? json_true() : NULL),
                        err);
}

usf_status usf_order_write(const usf_order *order, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *ecus = NULL;
    USF_TRY(items_to_json(&order->ecus, "name", &ecus, err));
    const usf_round *round = &order->round;
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss ss ss sO}", "type", ORDER_TYPE, "vin", round->vin.text,
                                    "nonce", usf_id_hex(&round->nonce).text, "expires",
                                    usf_time_format(round->expires).text, "ecus", ecus),
                          err));
    if (order->accepts != USF_SUITES_ASSUMED)
        USF_TRY(write_accepts(order->accepts, document, err));
    return usf_json_dump(document, out, err);
}

usf_status usf_software_list_read(usf_view json, usf_items *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, SOFTWARE_LIST_TYPE, &document, err));
    return usf_entries_read(document, "items", read_listed_item, out, err);
}

usf_status usf_software_list_write(const usf_items *items, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_items_to_json(items, &array, err));
    return usf_document_write(SOFTWARE_LIST_TYPE, "items", array, out, err);
}
