/* Reads whom a campaign file is for and how it proceeds: `vehicles`, `stages` and `halt`.
 * file_values.h declares it. */
#include "format/campaign/file_values.h"

#include <string.h>

static usf_status read_group(usf_campaign_file *file, usf_node node, json_t **out, usf_error *err)
{
    usf_name name;
    USF_OWNED(json_t) *entry = NULL;
    USF_TRY(usf_node_name(node, &name, err));
    if (usf_name_is(&name, USF_ALL_VEHICLES))
        return usf_node_fail(node, err, "no group has this name; write `percent: 100`");
    if (!json_object_get(file->groups, name.text)) {
        const usf_campaign_lookups *lookups = file->lookups;
        USF_TRY(usf_file_found(file, node,
                               lookups->find_group(lookups->context, &name, &entry, err), err));
        USF_TRY(usf_json_set(file->groups, name.text, USF_TAKE(entry), err));
    }
    return usf_json_keep(out, json_string(name.text), err);
}

usf_status usf_file_read_vehicles(usf_campaign_file *file, usf_node node, json_t **out,
                                  usf_error *err)
{
    const char *text = NULL;
    if (usf_node_text(node, &text, err) != USF_OK)
        return usf_node_fail(node, err, "expected `all`, or the name of one group");
    return strcmp(text, USF_ALL_VEHICLES) == 0 ? usf_json_keep(out, json_string(text), err)
                                               : read_group(file, node, out, err);
}

static usf_status read_advance(usf_campaign_file *file, usf_node node, json_t **out, usf_error *err)
{
    static const usf_file_key keys[] = {{"installed_percent", usf_file_read_percent},
                                        {"after", usf_file_read_seconds, .member = "after_s"},
                                        {NULL}};
    USF_TRY(usf_file_read_map(file, node, keys, out, err));
    return usf_node_count(node) ? USF_OK
                                : usf_node_fail(node, err, "it needs installed_percent or after");
}

/* 0 for a stage of a group, or one whose percentage was a mistake. */
static usf_share share_of(const json_t *stage)
{
    usf_share share = 0;
    return usf_json_share(stage, "percent", &share, &(usf_error){0}) == USF_OK ? share : 0;
}

static bool reaches_all(const usf_campaign_file *file, const json_t *stage)
{
    return share_of(stage) == USF_WHOLE_SHARE ||
           json_equal(json_object_get(stage, "group"), json_object_get(file->request, "vehicles"));
}

static usf_status check_growth(usf_node node, const json_t *stage, const json_t *earlier_stages,
                               usf_error *err)
{
    usf_node percent = usf_node_get(node, "percent");
    if (json_object_get(stage, "percent") && share_of(stage) == 0)
        return usf_node_fail(percent, err, "0%% of the vehicles are none");
    for (size_t i = json_array_size(earlier_stages); i-- > 0;) {
        const json_t *earlier = json_array_get(earlier_stages, i);
        if (share_of(stage) && share_of(stage) <= share_of(earlier))
            return usf_node_fail(percent, err,
                                 "percentages must rise, since each includes those before, and "
                                 "stage %zu has %g",
                                 i + 1, json_number_value(json_object_get(earlier, "percent")));
        if (json_equal(json_object_get(stage, "group"), json_object_get(earlier, "group")))
            return usf_node_fail(usf_node_get(node, "group"), err, "stage %zu has this group too",
                                 i + 1);
        if (share_of(earlier) == USF_WHOLE_SHARE)
            return usf_node_fail(node, err, "stage %zu has 100%%, so no stage can follow it",
                                 i + 1);
    }
    return USF_OK;
}

static usf_status read_stage(usf_campaign_file *file, usf_node node, const json_t *earlier_stages,
                             json_t **out, usf_error *err)
{
    static const usf_file_key keys[] = {{"percent", usf_file_read_percent},
                                        {"group", read_group},
                                        {"advance", read_advance},
                                        {NULL}};
    USF_TRY(usf_file_read_map(file, node, keys, out, err));
    if (usf_file_has_key(node, "group") == usf_file_has_key(node, "percent"))
        return usf_node_fail(node, err, "a stage has either `group` or `percent`");
    return check_growth(node, *out, earlier_stages, err);
}

usf_status usf_file_read_stages(usf_campaign_file *file, usf_node node, json_t **out,
                                usf_error *err)
{
    if (usf_node_is_map(node))
        return usf_node_fail(node, err, "expected a list, with a `-` before each stage");
    USF_TRY(usf_file_check_count(node, USF_MAX_STAGES, err));
    USF_TRY(usf_json_keep(out, json_array(), err));
    size_t count = usf_node_count(node);
    for (size_t i = 0; i < count; i++) {
        USF_OWNED(json_t) *stage = NULL;
        USF_TRY(
            usf_file_go_on(file, read_stage(file, usf_node_at(node, i), *out, &stage, err), err));
        USF_TRY(usf_json_push(*out, stage ? USF_TAKE(stage) : json_null(), err));
    }
    usf_node last = usf_node_at(node, count - 1);
    if (usf_file_has_key(last, "advance"))
        return usf_node_fail(usf_node_get(last, "advance"), err,
                             "it says when to leave this stage for the next, and this is the last");
    if (reaches_all(file, json_array_get(*out, count - 1)))
        return USF_OK;
    return usf_file_warn(file, last,
                         "the last stage is not 100%, so the vehicles that it leaves out never get "
                         "the set from this campaign",
                         err);
}

static usf_status read_at_least(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                                json_t **out, usf_error *err)
{
    int64_t count = 0;
    USF_TRY(usf_node_int(node, 1, INT32_MAX, &count, err));
    return usf_json_keep(out, json_integer(count), err);
}

static usf_status read_silence(usf_campaign_file *file, usf_node node, json_t **out, usf_error *err)
{
    USF_TRY(usf_file_read_seconds(file, node, out, err));
    return json_integer_value(*out) ? USF_OK : usf_node_fail(node, err, "expected 1s or more");
}

usf_status usf_file_read_halt(usf_campaign_file *file, usf_node node, json_t **out, usf_error *err)
{
    static const usf_file_key keys[] = {{"failed_percent", usf_file_read_percent},
                                        {"at_least", read_at_least},
                                        {"silent_after", read_silence, .member = "silent_after_s"},
                                        {NULL}};
    USF_TRY(usf_file_read_map(file, node, keys, out, err));
    if (!usf_file_has_key(node, "failed_percent") && !usf_file_has_key(node, "at_least"))
        return usf_node_fail(node, err, "it needs failed_percent or at_least");
    return USF_OK;
}
