#include "format/campaign/file_values.h"

#include "base/text.h"

#include <inttypes.h>
#include <string.h>

#define INVALID "invalid-campaign-file"

void usf_campaign_file_cleanup(usf_campaign_file *file)
{
    usf_config_free(file->config);
    json_decref(file->request);
    json_decref(file->groups);
    json_decref(file->warnings);
    *file = (usf_campaign_file){0};
}

static usf_status read_type(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                            json_t **out, usf_error *err)
{
    USF_TRY(usf_node_choice(node, USF_CAMPAIGN_TYPE, &(int){0}, err));
    return usf_json_keep(out, json_string(USF_CAMPAIGN_TYPE), err);
}

/* YAML ends a block scalar with a line feed, which its writer does not mean. */
static usf_status read_purpose(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                               json_t **out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_node_text(node, &text, err));
    size_t len = strlen(text);
    if (strspn(text, " \t\r\n") == len)
        return usf_node_fail(node, err, "it is empty");
    len -= text[len - 1] == '\n';
    if (len > USF_PURPOSE_MAX_SIZE)
        return usf_node_fail(node, err, "longer than the limit of %d bytes", USF_PURPOSE_MAX_SIZE);
    return usf_json_keep(out, json_stringn(text, len), err);
}

/* Adds the entry of a map, whose key is a name, to the array or object `all`. */
typedef usf_status entry_reader(usf_campaign_file *file, usf_node entry, const usf_name *key,
                                json_t *all, usf_error *err);

static usf_status read_entries(usf_campaign_file *file, usf_node map, size_t most,
                               entry_reader *read, json_t *all, usf_error *err)
{
    USF_TRY(usf_node_keys(map, NULL, err));
    USF_TRY(usf_file_check_count(map, most, err));
    for (size_t i = 0; i < usf_node_count(map); i++) {
        usf_node entry = usf_node_at(map, i);
        usf_name key;
        if (usf_name_parse(entry.key, &key, err) == USF_OK)
            USF_TRY(usf_file_go_on(file, read(file, entry, &key, all, err), err));
        else
            usf_campaign_file_mistake(file, entry, "%s", err->message);
    }
    return USF_OK;
}

static usf_status add_release(usf_campaign_file *file, usf_node entry, const usf_name *part,
                              json_t *all, usf_error *err)
{
    const usf_campaign_lookups *lookups = file->lookups;
    USF_OWNED(json_t) *version = NULL;
    usf_digest image;
    USF_TRY(usf_file_read_version(file, entry, &version, err));
    USF_TRY(usf_file_found(
        file, entry,
        lookups->find_release(lookups->context, part, json_integer_value(version), &image, err),
        err));
    return usf_json_push(all,
                         json_pack("{ss sO ss}", "part", part->text, "version", version,
                                   "image_sha256", usf_digest_hex(&image).text),
                         err);
}

static usf_status read_releases(usf_campaign_file *file, usf_node node, json_t **out,
                                usf_error *err)
{
    USF_TRY(usf_json_keep(out, json_array(), err));
    return read_entries(file, node, USF_MAX_CAMPAIGN_PARTS, add_release, *out, err);
}

static usf_status add_requirement(usf_campaign_file *file, usf_node entry, const usf_name *part,
                                  json_t *all, usf_error *err)
{
    static const usf_file_key keys[] = {
        {"from", usf_file_read_version}, {"to", usf_file_read_version}, {NULL}};
    USF_OWNED(json_t) *range = NULL;
    USF_TRY(usf_file_read_map(file, entry, keys, &range, err));
    int64_t from = json_integer_value(json_object_get(range, "from"));
    const json_t *to = json_object_get(range, "to");
    if (usf_node_count(entry) == 0)
        return usf_node_fail(entry, err, "it needs `from` or `to`");
    if (to && json_integer_value(to) < from)
        return usf_node_fail(entry, err, "no version is from %" PRId64 " to %lld", from,
                             json_integer_value(to));
    if (usf_file_has_key(usf_node_get(usf_config_root(file->config), "releases"), part->text))
        USF_TRY(usf_file_warn(file, entry,
                              "this part is in the campaign's own set, and `requires` is judged on "
                              "the versions after the update, not before it",
                              err));
    USF_OWNED(json_t) *requirement = json_pack("{ss}", "part", part->text);
    if (json_object_update(requirement, range) != 0)
        return usf_fail_memory(err);
    return usf_json_push(all, USF_TAKE(requirement), err);
}

static usf_status read_requires(usf_campaign_file *file, usf_node node, json_t **out,
                                usf_error *err)
{
    USF_TRY(usf_json_keep(out, json_array(), err));
    return read_entries(file, node, USF_MAX_CAMPAIGN_PARTS, add_requirement, *out, err);
}

static usf_status add_rxswin(__attribute__((unused)) usf_campaign_file *file, usf_node entry,
                             const usf_name *regulation, json_t *all, usf_error *err)
{
    const char *number = NULL;
    USF_TRY(usf_node_text(entry, &number, err));
    if (usf_rxswin_check(number, err) != USF_OK)
        return usf_node_fail(entry, err, "%s", err->message);
    return usf_json_set(all, regulation->text, json_string(number), err);
}

static usf_status read_rxswins(usf_campaign_file *file, usf_node node, json_t **out, usf_error *err)
{
    USF_TRY(usf_json_keep(out, json_object(), err));
    return read_entries(file, node, USF_MAX_RXSWINS, add_rxswin, *out, err);
}

/* The members with a mistake are missing. Without `releases` or `vehicles` there is nothing to
 * forecast. The others can only take vehicles away, so a set that none can take without them is a
 * further mistake. The name chooses whom a percentage reaches, so the stages go with it. */
static usf_status keep_for_forecast(usf_campaign_file *file, usf_error *err)
{
    json_t *request = file->request;
    if (!json_object_get(request, "releases") || !json_object_get(request, "vehicles")) {
        json_t_cleanup(&file->request);
        return USF_OK;
    }
    if (!json_object_get(request, "name"))
        json_object_del(request, "stages");
    if (!json_object_get(request, "stages")) {
        const char *vehicles = usf_json_peek(request, "vehicles");
        json_t *group = json_object_get(file->groups, vehicles);
        json_object_del(request, "groups");
        if (group)
            USF_TRY(usf_json_set(request, "groups", json_pack("{sO}", vehicles, group), err));
    }
    USF_OWNED(json_t) *stand_ins =
        json_pack("{ss ss ss}", "type", USF_CAMPAIGN_TYPE, "name", "forecast", "purpose", "-");
    return json_object_update_missing(request, stand_ins) == 0 ? USF_OK : usf_fail_memory(err);
}

usf_status usf_campaign_file_read(const char *path, const usf_campaign_lookups *lookups,
                                  usf_campaign_file *out, usf_error *err)
{
    static const usf_file_key keys[] = {
        {"type", read_type, true},        {"name", usf_file_read_name, true},
        {"purpose", read_purpose, true},  {"releases", read_releases, true},
        {"requires", read_requires},      {"vehicles", usf_file_read_vehicles, true},
        {"stages", usf_file_read_stages}, {"halt", usf_file_read_halt},
        {"rxswin", read_rxswins},         {NULL}};
    out->lookups = lookups;
    USF_TRY(usf_json_keep(&out->groups, json_object(), err));
    USF_TRY(usf_json_keep(&out->warnings, json_array(), err));
    if (usf_config_load(path, &out->config, err) != USF_OK) {
        if (usf_error_is(err, "invalid-config"))
            usf_text_copy(err->code, sizeof err->code, INVALID);
        return usf_failure(err);
    }
    usf_node root = usf_config_root(out->config);
    USF_TRY(usf_file_go_on(out, usf_file_read_map(out, root, keys, &out->request, err), err));
    if (json_object_size(out->groups))
        USF_TRY(usf_json_set(out->request, "groups", json_incref(out->groups), err));
    if (!usf_file_has_key(root, "halt"))
        USF_TRY(usf_file_warn(out, root,
                              "there is no `halt`, so the campaign goes on however many vehicles "
                              "fail",
                              err));
    return out->mistakes ? keep_for_forecast(out, err) : USF_OK;
}

usf_status usf_campaign_file_check(const usf_campaign_file *file, usf_error *err)
{
    if (file->mistakes == 0)
        return USF_OK;
    return usf_fail(err, USF_MALFORMED, INVALID, "%zu %s %s", file->mistakes,
                    file->mistakes == 1 ? "mistake:" : "mistakes; the first is",
                    file->first_mistake.message);
}
