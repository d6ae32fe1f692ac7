/* POST /v1/group-blocks           stores blocks of a list of vehicles, which prove themselves
 * POST /v1/groups/{name}          gives the name to a list, once all its blocks are stored
 * GET  /v1/groups                 lists the groups, the last changed first
 * GET  /v1/groups/{name}          shows one
 * GET  /v1/group-members/{digest} gives a page of a list's VINs */
#include "campaigns/groups.h"
#include "campaigns/records.h"
#include "routes.h"

#include "base/encoding.h"
#include "db/literal.h"
#include "format/campaign/campaign.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define MAX_BLOCKS 500
#define BLOCKS_IN_PAGE 100
#define GROUP_RECORD(name, members)                                                                \
    USF_RECORD(usf_view_text("unisuf.group.v1"), usf_view_text(name),                              \
               usf_view_array((members)->digest.bytes))
#define COLUMNS "name, vehicles, digest, mac, ledger.time_text(changed) AS changed"

/* A verified block replaces what is there, which mends one that was damaged in the database. */
static const char store_sql[] =
    "WITH given AS (SELECT DISTINCT ON (index) * FROM unnest($2, $3, $4) AS b (index, lines, "
    "path)),"
    "     stored AS ("
    "    INSERT INTO cms.group_blocks"
    "    SELECT $1, index, left(lines, 17), left(right(lines, 18), 17), lines, path FROM given"
    "        ON CONFLICT (digest, index) DO UPDATE"
    "       SET (first, last, lines, path) = (excluded.first, excluded.last, excluded.lines,"
    "                                         excluded.path)"
    "     WHERE group_blocks IS DISTINCT FROM excluded RETURNING 1),"
    "     unknown AS ("
    "    SELECT vin FROM given, string_to_table(rtrim(lines, chr(10)), chr(10)) AS vin"
    "     WHERE (SELECT true FROM cms.fleet f WHERE f.vin = vin.vin COLLATE \"C\") IS NULL)"
    "SELECT (SELECT count(*) FROM stored) AS stored, count(*) AS unknown, min(vin) AS example"
    "  FROM unknown";
static const char count_sql[] = "SELECT coalesce(sum(octet_length(lines)), 0)::bigint AS bytes"
                                "  FROM cms.group_blocks WHERE digest = $1";
static const char name_sql[] =
    "INSERT INTO cms.groups VALUES ($1, $2, $3, $4) ON CONFLICT (name) DO UPDATE"
    "   SET vehicles = $2, digest = $3, mac = $4, changed = now()"
    " WHERE (groups.vehicles, groups.digest, groups.mac) <> ($2, $3, $4) RETURNING name";
static const char one_sql[] = "SELECT " COLUMNS " FROM cms.groups WHERE name = $1";
static const char list_sql[] =
    "SELECT " COLUMNS " FROM cms.groups g WHERE $1 IS NULL"
    "    OR (g.changed, name) < (SELECT changed, name FROM cms.groups WHERE name = $1)"
    " ORDER BY g.changed DESC, name DESC LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);
static const char members_sql[] =
    "SELECT index, lines FROM cms.group_blocks WHERE digest = $1 AND index > $2"
    " ORDER BY index LIMIT " USF_SQL_NUMBER(BLOCKS_IN_PAGE);

static usf_status read_members(const json_t *body, usf_members *out, usf_error *err)
{
    USF_TRY(usf_json_digest(body, "digest", &out->digest, err));
    USF_TRY(usf_json_uint(body, "vehicles", &out->vehicles, err));
    if (out->vehicles < 1 || out->vehicles > USF_MAX_GROUP_VEHICLES)
        return usf_fail(err, USF_REJECTED, "invalid-group", "a group has 1 to %d vehicles",
                        USF_MAX_GROUP_VEHICLES);
    return USF_OK;
}

static usf_status add_block(const json_t *entry, const usf_members *members, usf_batch *blocks,
                            usf_error *err)
{
    usf_group_block block;
    const char *lines = NULL;
    USF_OWNED(usf_buf) path = {0};
    USF_TRY(usf_json_uint(entry, "index", &block.index, err));
    USF_TRY(usf_json_text(entry, "vins", &lines, err));
    USF_TRY(usf_json_bytes(entry, "path", &path, err));
    block.lines = usf_view_text(lines);
    block.path = usf_buf_view(&path);
    USF_TRY(usf_group_block_verify(&block, members, err));
    return usf_batch_add(
        blocks,
        USF_PARAMS(usf_param_int(block.index), usf_param_text(lines), usf_param_bytes(block.path)),
        err);
}

usf_status cms_store_group_blocks(usf_call *call, usf_error *err)
{
    usf_members members;
    json_t *entries = NULL;
    USF_OWNED(usf_batch) blocks =
        USF_BATCH({"index", USF_SQL_BIGINT}, {"lines", USF_SQL_TEXT}, {"path", USF_SQL_BYTEA});
    USF_TRY(read_members(call->body, &members, err));
    usf_call_about(call, &(usf_note){.digest = &members.digest});
    USF_TRY(usf_json_array(call->body, "blocks", MAX_BLOCKS, &entries, err));
    for (size_t i = 0; i < json_array_size(entries); i++)
        USF_TRY(add_block(json_array_get(entries, i), &members, &blocks, err));

    usf_param params[4] = {usf_param_digest(&members.digest)};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(usf_call_query(call, store_sql,
                           (usf_params){params, 1 + usf_batch_params(&blocks, params + 1)}, &rows,
                           err));
    usf_row row = {rows, 0};
    if (usf_row_int(row, "stored"))
        USF_TRY(usf_call_recordf(call, (usf_note){0}, err, "%" PRId64 " blocks",
                                 usf_row_int(row, "stored")));
    return usf_call_answer(
        call,
        json_pack("{sI ss*}", "without_fleet_record", (json_int_t)usf_row_int(row, "unknown"),
                  "example", usf_row_null(row, "example") ? NULL : usf_row_text(row, "example")),
        err);
}

usf_status cms_require_members(usf_call *call, const usf_members *members, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, count_sql, USF_PARAMS(usf_param_digest(&members->digest)), &rows,
                           err));
    int64_t stored = usf_row_int((usf_row){rows, 0}, "bytes") / USF_GROUP_LINE_SIZE;
    if (stored == members->vehicles)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "incomplete-group",
                  "%" PRId64 " of its %" PRId64 " vehicles are stored", stored, members->vehicles);
    return usf_hint(err, "run `unisuf-vcm group set` again");
}

static usf_members members_of(usf_row row)
{
    return (usf_members){usf_row_int(row, "vehicles"), usf_row_digest(row, "digest")};
}

static usf_status check_mac(usf_call *call, usf_row row, usf_error *err)
{
    const char *name = usf_row_text(row, "name");
    usf_members members = members_of(row);
    return usf_within(usf_call_check_mac_once(call, cms_mac_keys(call),
                                              GROUP_RECORD(name, &members),
                                              usf_row_text(row, "mac"), err),
                      err, "group %s", name);
}

usf_status cms_rotate_group_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    usf_members members = members_of(row);
    return usf_keyring_renew(cms_mac_keys(call), GROUP_RECORD(usf_row_text(row, "name"), &members),
                             usf_row_text(row, "mac"), out, err);
}

static json_t *describe(usf_row row)
{
    usf_members members = members_of(row);
    return json_pack("{ss sI ss ss}", "name", usf_row_text(row, "name"), "vehicles",
                     (json_int_t)members.vehicles, "digest", usf_digest_hex(&members.digest).text,
                     "changed", usf_row_text(row, "changed"));
}

static usf_status name_in_path(usf_call *call, usf_name *out, usf_error *err)
{
    USF_TRY(usf_within(usf_name_parse(call->path.text[0], out, err), err, "the group"));
    usf_call_about(call, &(usf_note){.key = out->text});
    if (usf_name_is(out, USF_ALL_VEHICLES))
        return usf_fail(err, USF_REJECTED, "invalid-group",
                        "in a campaign, \"all\" means the whole fleet, so no group has that name");
    return USF_OK;
}

usf_status cms_show_group(usf_call *call, usf_error *err)
{
    usf_name name;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(name_in_path(call, &name, err));
    USF_TRY(usf_call_query(call, one_sql, USF_PARAMS(usf_param_text(name.text)), &rows, err));
    if (usf_rows_count(rows) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-group", "there is no group %s", name.text);
    USF_TRY(check_mac(call, (usf_row){rows, 0}, err));
    return usf_call_answer(call, describe((usf_row){rows, 0}), err);
}

usf_status cms_set_group(usf_call *call, usf_error *err)
{
    usf_name name;
    usf_members members;
    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(name_in_path(call, &name, err));
    USF_TRY(read_members(call->body, &members, err));
    USF_TRY(usf_within(cms_require_members(call, &members, err), err, "group %s", name.text));
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL, GROUP_RECORD(name.text, &members), mac, err));
    USF_OWNED(usf_rows) *changed = NULL;
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(usf_call_query(call, name_sql,
                           USF_PARAMS(usf_param_text(name.text), usf_param_int(members.vehicles),
                                      usf_param_digest(&members.digest), usf_param_text(mac)),
                           &changed, err));
    if (usf_rows_count(changed))
        USF_TRY(usf_call_recordf(call, (usf_note){.digest = &members.digest}, err,
                                 "%" PRId64 " vehicles", members.vehicles));
    return cms_show_group(call, err);
}

usf_status cms_list_groups(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(cms_read_page_by_name(call, list_sql, &rows, err));
    USF_OWNED(json_t) *page = json_array();
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        USF_TRY(usf_json_push(page, describe(row), err));
    return usf_call_answer_page(call, "groups", USF_TAKE(page), "name", err);
}

usf_status cms_list_group_members(usf_call *call, usf_error *err)
{
    const char *after_text = usf_http_query(call->request, "after");
    usf_digest digest;
    int64_t after = -1;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_within(usf_digest_parse(call->path.text[0], &digest, err), err, "the digest"));
    if (after_text)
        USF_TRY(
            usf_within(usf_decimal_decode(after_text, 0, INT64_MAX, &after, err), err, "after"));
    USF_TRY(usf_call_query(call, members_sql,
                           USF_PARAMS(usf_param_digest(&digest), usf_param_int(after)), &rows,
                           err));
    if (usf_rows_count(rows) == 0 && !after_text)
        return usf_fail(err, USF_NOT_FOUND, "unknown-group", "no group has had this digest");
    USF_TRY(usf_call_answer(call, json_pack("{s[]}", "vins"), err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        usf_view lines = usf_row_bytes(row, "lines");
        for (size_t at = 0; at + USF_GROUP_LINE_SIZE <= lines.len; at += USF_GROUP_LINE_SIZE)
            USF_TRY(usf_json_push(
                json_object_get(call->answer, "vins"),
                json_stringn((const char *)lines.data + at, USF_GROUP_LINE_SIZE - 1), err));
    }
    if (usf_rows_count(rows) < BLOCKS_IN_PAGE)
        return USF_OK;
    int64_t last = usf_row_int((usf_row){rows, BLOCKS_IN_PAGE - 1}, "index");
    return usf_json_set(call->answer, "next", json_sprintf("%" PRId64, last), err);
}
