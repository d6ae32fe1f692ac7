#include "format/documents/ecu_traits.h"

static const usf_ecu_traits *find(const usf_ecu_traits_list *list, const char *ecu)
{
    for (size_t i = 0; i < list->count; i++)
        if (usf_name_is(&list->items[i].ecu, ecu))
            return &list->items[i];
    return NULL;
}

usf_ecu_traits usf_ecu_traits_find(const usf_ecu_traits_list *list, const usf_name *ecu)
{
    const usf_ecu_traits *found = find(list, ecu->text);
    return found ? *found : (usf_ecu_traits){*ecu, .downloads = 1};
}

static bool declares_anything(const usf_ecu_traits *traits)
{
    return *traits->hardware.text || traits->downloads > 1 || traits->is_silent;
}

static usf_status read_members(const json_t *object, const usf_name *ecu, usf_ecu_traits_list *out,
                               usf_error *err)
{
    usf_ecu_traits traits = {*ecu};
    usf_error ignored;
    (void)usf_hardware_parse(usf_view_text(usf_json_peek(object, "hardware")), &traits.hardware,
                             &ignored);
    json_int_t downloads = json_integer_value(json_object_get(object, "downloads"));
    traits.downloads = downloads > 1 ? downloads : 1;
    traits.is_silent = json_is_true(json_object_get(object, "silent"));
    if (!declares_anything(&traits) || find(out, ecu->text))
        return USF_OK;
    return usf_list_push(out, traits, err);
}

static usf_status write_members(const usf_ecu_traits *traits, json_t *object, usf_error *err)
{
    if (*traits->hardware.text)
        USF_TRY(usf_json_set(object, "hardware", json_string(traits->hardware.text), err));
    if (traits->downloads > 1)
        USF_TRY(usf_json_set(object, "downloads", json_integer(traits->downloads), err));
    if (traits->is_silent)
        USF_TRY(usf_json_set(object, "silent", json_true(), err));
    return USF_OK;
}

usf_status usf_ecu_traits_from_json(const json_t *object, const usf_items *parts,
                                    usf_ecu_traits_list *out, usf_error *err)
{
    for (size_t i = 0; object && i < parts->count; i++) {
        const usf_name *ecu = &parts->items[i].ecu;
        USF_TRY(read_members(json_object_get(object, ecu->text), ecu, out, err));
    }
    return USF_OK;
}

usf_status usf_ecu_traits_to_json(const usf_ecu_traits_list *list, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *object = NULL;
    for (size_t i = 0; i < list->count; i++) {
        const usf_ecu_traits *traits = &list->items[i];
        if (!declares_anything(traits))
            continue;
        if (!object)
            USF_TRY(usf_json_keep(&object, json_object(), err));
        json_t *members = json_object();
        USF_TRY(usf_json_set(object, traits->ecu.text, members, err));
        USF_TRY(write_members(traits, members, err));
    }
    *out = USF_TAKE(object);
    return USF_OK;
}

usf_status usf_ecu_traits_attach(const usf_ecu_traits_list *list, json_t *entries, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *entry = json_array_get(entries, i);
        const usf_ecu_traits *traits = find(list, usf_json_peek(entry, "ecu"));
        if (traits)
            USF_TRY(write_members(traits, entry, err));
    }
    return USF_OK;
}

usf_status usf_ecu_traits_read_attached(const json_t *entries, usf_ecu_traits_list *out,
                                        usf_error *err)
{
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        usf_name ecu;
        USF_TRY(usf_json_name(entry, "ecu", &ecu, err));
        USF_TRY(read_members(entry, &ecu, out, err));
    }
    return USF_OK;
}
