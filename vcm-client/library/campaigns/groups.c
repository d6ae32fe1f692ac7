#include "campaigns/campaigns.h"

#include "format/fleet/vin_list.h"

#define BLOCKS_IN_REQUEST 500

static usf_status parse_name(const char *text, usf_name *out, usf_error *err)
{
    USF_TRY(usf_within(usf_name_parse(text, out, err), err, "the group"));
    if (usf_name_is(out, USF_ALL_VEHICLES))
        return usf_fail(err, USF_REJECTED, "invalid-group",
                        "in a campaign, \"all\" means the whole fleet, so no group has that name");
    return USF_OK;
}

static void report_bad_row(void *client, const usf_error *problem)
{
    vcm_progress(client, "%s", problem->message);
}

static json_t *members_to_json(const usf_members *members)
{
    return json_pack("{sI ss}", "vehicles", (json_int_t)members->vehicles, "digest",
                     usf_digest_hex(&members->digest).text);
}

static usf_status send_blocks(usf_api cms, const usf_group_tree *tree, size_t first,
                              json_t **answer, usf_error *err)
{
    USF_OWNED(json_t) *body = members_to_json(&tree->members);
    USF_OWNED(json_t) *blocks = json_array();
    size_t count = usf_members_block_count(&tree->members);
    for (size_t i = first; i < count && i < first + BLOCKS_IN_REQUEST; i++) {
        USF_OWNED(usf_buf) path = {0};
        usf_group_block block;
        USF_TRY(usf_group_tree_block(tree, i, &path, &block, err));
        USF_TRY(usf_json_push(blocks,
                              json_pack("{sI ss% so}", "index", (json_int_t)block.index, "vins",
                                        (const char *)block.lines.data, block.lines.len, "path",
                                        usf_json_base64(block.path)),
                              err));
    }
    USF_TRY(usf_json_set(body, "blocks", USF_TAKE(blocks), err));
    return usf_api_post(cms, USF_TAKE(body), answer, err, "/v1/group-blocks");
}

/* The name moves only once all blocks are there, so a run that is cut short changes no group. */
static usf_status upload(vcm *self, const usf_name *name, const usf_group_tree *tree,
                         json_t **result, usf_error *err)
{
    usf_api cms;
    usf_vin example = {{0}};
    json_int_t unknown = 0;
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    for (size_t at = 0; at < usf_members_block_count(&tree->members); at += BLOCKS_IN_REQUEST) {
        USF_OWNED(json_t) *answer = NULL;
        if (at > 0)
            vcm_progress(self, "storing: %zu vehicles", at * USF_GROUP_BLOCK_VEHICLES);
        USF_TRY(send_blocks(cms, tree, at, &answer, err));
        unknown += json_integer_value(json_object_get(answer, "without_fleet_record"));
        if (unknown && !*example.text)
            USF_TRY(usf_json_vin(answer, "example", &example, err));
    }
    USF_TRY(usf_api_post(cms, members_to_json(&tree->members), result, err, "/v1/groups/%s",
                         name->text));
    if (unknown)
        vcm_warn(self, *result,
                 "%lld vehicle(s), such as %s, have no fleet record, and no campaign reaches them "
                 "until they have one",
                 unknown, example.text);
    return usf_json_set(*result, "without_fleet_record", json_integer(unknown), err);
}

usf_status vcm_group_set(vcm *self, const char *name, const char *path, bool dry_run,
                         json_t **result, usf_error *err)
{
    usf_name group;
    USF_OWNED(usf_buf) lines = {0};
    USF_OWNED(usf_group_tree) tree = {0};
    USF_TRY(parse_name(name, &group, err));
    USF_TRY(usf_vin_list_read(path, report_bad_row, self, &lines, err));
    USF_TRY(usf_group_tree_make(usf_buf_view(&lines), &tree, err));
    if (dry_run)
        USF_TRY(usf_json_keep(result,
                              json_pack("{ss sI ss}", "name", group.text, "vehicles",
                                        (json_int_t)tree.members.vehicles, "digest",
                                        usf_digest_hex(&tree.members.digest).text),
                              err));
    else
        USF_TRY(upload(self, &group, &tree, result, err));
    return usf_json_set(*result, "dry_run", json_boolean(dry_run), err);
}

static usf_status find_group(vcm *self, const usf_name *name, usf_api *cms, usf_members *members,
                             json_t **out, usf_error *err)
{
    USF_TRY(vcm_api(self, vcm_reading_role(self), USF_CMS, cms, err));
    USF_TRY(usf_api_get(*cms, out, err, "/v1/groups/%s", name->text));
    USF_TRY(usf_json_uint(*out, "vehicles", &members->vehicles, err));
    return usf_json_digest(*out, "digest", &members->digest, err);
}

static usf_status fetch_lines(usf_api cms, const usf_members *members, usf_buf *lines,
                              usf_error *err)
{
    USF_OWNED(usf_buf) query = {0};
    do {
        USF_OWNED(json_t) *page = NULL;
        USF_TRY(usf_api_get(cms, &page, err, "/v1/group-members/%s%s",
                            usf_digest_hex(&members->digest).text, usf_buf_text(&query)));
        const json_t *vins = json_object_get(page, "vins");
        for (size_t i = 0; i < json_array_size(vins); i++)
            USF_TRY(
                usf_buf_printf(lines, err, "%s\n", usf_json_peek(json_array_get(vins, i), NULL)));
        usf_buf_truncate(&query, 0);
        if (*usf_json_peek(page, "next"))
            USF_TRY(usf_buf_printf(&query, err, "?after=%s", usf_json_peek(page, "next")));
    } while (query.len > 0);
    return USF_OK;
}

/* The blocks have no MAC, and the CMS hands them out as the database has them. */
static usf_status read_members(usf_api cms, const usf_name *name, const usf_members *members,
                               usf_buf *lines, usf_error *err)
{
    USF_OWNED(usf_group_tree) tree = {0};
    usf_status status = fetch_lines(cms, members, lines, err);
    if (status == USF_OK)
        status = usf_group_tree_make(usf_buf_view(lines), &tree, err);
    if (status != USF_OK && !usf_error_is(err, "invalid-group") &&
        !usf_error_is(err, "unknown-group"))
        return status;
    if (status == USF_OK && tree.members.vehicles == members->vehicles &&
        usf_digest_equal(&tree.members.digest, &members->digest))
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "record-forged",
                  "group %s: the stored VINs are not those of its digest", name->text);
    return usf_hint(err, "find out who changed the database; `unisuf-vcm group set` mends it");
}

usf_status vcm_group_read(vcm *self, const char *name, usf_buf *lines, json_t **result,
                          usf_error *err)
{
    usf_name group;
    usf_api cms;
    usf_members members;
    USF_TRY(parse_name(name, &group, err));
    USF_TRY(find_group(self, &group, &cms, &members, result, err));
    return read_members(cms, &group, &members, lines, err);
}

static usf_status add_vins(const usf_buf *lines, json_t *group, usf_error *err)
{
    USF_OWNED(json_t) *vins = json_array();
    for (size_t at = 0; at < lines->len; at += USF_GROUP_LINE_SIZE)
        USF_TRY(usf_json_push(vins, json_stringn(usf_buf_text(lines) + at, USF_GROUP_LINE_SIZE - 1),
                              err));
    return usf_json_set(group, "vins", USF_TAKE(vins), err);
}

usf_status vcm_group_show(vcm *self, const char *name, json_t **result, usf_error *err)
{
    USF_OWNED(usf_buf) lines = {0};
    USF_TRY(vcm_group_read(self, name, &lines, result, err));
    return add_vins(&lines, *result, err);
}

usf_status vcm_group_for_request(vcm *self, const usf_name *name, json_t **out, usf_error *err)
{
    usf_api cms;
    usf_members members;
    USF_OWNED(json_t) *found = NULL;
    USF_OWNED(usf_buf) lines = {0};
    USF_TRY(find_group(self, name, &cms, &members, &found, err));
    USF_TRY(usf_json_keep(out, members_to_json(&members), err));
    if (members.vehicles > USF_MAX_LISTED_VEHICLES)
        return USF_OK;
    USF_TRY(read_members(cms, name, &members, &lines, err));
    return add_vins(&lines, *out, err);
}
