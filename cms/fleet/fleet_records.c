/* Fleet records: which parts each vehicle has in which ECU. A record is text, with a line "ECU
 * PART" for each part. An import takes many requests, and is still all or nothing:
 *
 *   POST /v1/fleet-imports/{id}/vehicles  stages a page of records, each with its MAC
 *   POST /v1/fleet-imports/{id}/commit    copies all that is staged into the fleet
 *
 * POST /v1/fleet-imports does both for a smaller import. Only that can be approved, since approvers
 * must see all records, and a staged record already has its MAC. */
#include "fleet/fleet.h"
#include "routes.h"

#include "format/fleet/fleet.h"

#include <inttypes.h>
#include <string.h>

#define COMMIT_TIMEOUT_MS 1100000
#define FLEET_RECORD(vin, parts)                                                                   \
    USF_RECORD(usf_view_text("unisuf.fleet.v1"), usf_view_text(vin), parts)

/* `highest` maps each line of the record to the highest version that the vehicle has reported. Only
 * published versions count, or one absurd report would bar the vehicle from every update. */
static const char read_sql[] =
    "SELECT parts, mac, (SELECT json_object_agg(ecu || ' ' || part, version)::text FROM ("
    "         SELECT ecu, part, max(version) AS version FROM cms.history r"
    "          WHERE r.vin = f.vin AND event IN ('running', 'installed')"
    "            AND (SELECT true FROM cms.releases WHERE part = r.part AND version = r.version)"
    "          GROUP BY ecu, part) highest) AS highest"
    "  FROM cms.fleet f WHERE vin = $1";
static const char stage_sql[] =
    "INSERT INTO cms.fleet_imports (import, vin, parts, mac)"
    " SELECT DISTINCT ON (vin) $1, * FROM unnest($2, $3, $4) AS v (vin, parts, mac)"
    " ON CONFLICT (import, vin) DO UPDATE SET parts = excluded.parts, mac = excluded.mac";
static const char commit_sql[] =
    "WITH changed AS ("
    "    INSERT INTO cms.fleet SELECT vin, parts, mac FROM cms.fleet_imports WHERE import = $1 "
    "ORDER BY vin"
    "    ON CONFLICT (vin) DO UPDATE SET parts = excluded.parts, mac = excluded.mac"
    "    WHERE (fleet.parts, fleet.mac) <> (excluded.parts, excluded.mac) RETURNING 1)"
    "SELECT (SELECT count(*) FROM cms.fleet_imports WHERE import = $1) AS vehicles,"
    "       (SELECT count(*) FROM changed) AS changed";
/* Staged records outlive their commit for a while, so that the commit can be retried. */
static const char drop_sql[] =
    "DELETE FROM cms.fleet_imports WHERE ctid = ANY (ARRAY("
    "    SELECT ctid FROM cms.fleet_imports WHERE staged < now() - interval '1 day'"
    "     ORDER BY staged LIMIT 5000 FOR UPDATE SKIP LOCKED))";

static usf_status parse_parts(const char *text, const json_t *highest, usf_items *out,
                              usf_error *err)
{
    USF_OWNED(char) *copy = NULL;
    USF_TRY(usf_strdup(text, &copy, err));
    char *rest = copy;
    for (char *line = strsep(&rest, "\n"); line && *line; line = strsep(&rest, "\n")) {
        usf_item item = {.version = json_integer_value(json_object_get(highest, line))};
        USF_TRY(usf_name_parse(strsep(&line, " "), &item.ecu, err));
        USF_TRY(usf_name_parse(line ? line : "", &item.part, err));
        USF_TRY(usf_list_push(out, item, err));
    }
    return USF_OK;
}

static usf_status check_mac(usf_call *call, const char *vin, usf_row row, usf_error *err)
{
    return usf_within(usf_keyring_check(cms_mac_keys(call), NULL,
                                        FLEET_RECORD(vin, usf_row_bytes(row, "parts")),
                                        usf_row_text(row, "mac"), err),
                      err, "the fleet record of vehicle %s", vin);
}

usf_status cms_fleet_record_from_row(usf_call *call, usf_row row, usf_items *out, usf_error *err)
{
    USF_TRY(check_mac(call, usf_row_text(row, "vin"), row, err));
    return parse_parts(usf_row_text(row, "parts"), NULL, out, err);
}

usf_status cms_read_fleet_record(usf_call *call, const usf_vin *vin, usf_items *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, read_sql, USF_PARAMS(usf_param_text(vin->text)), &rows, err));
    if (usf_rows_count(rows) == 0) {
        usf_error_set(err, USF_CONFLICT, "no-fleet-record", "vehicle %s has no fleet record",
                      vin->text);
        return usf_hint(err, "unisuf-vcm fleet import FILE.csv");
    }
    usf_row row = {rows, 0};
    USF_OWNED(json_t) *highest = NULL;
    USF_TRY(check_mac(call, vin->text, row, err));
    if (!usf_row_null(row, "highest"))
        USF_TRY(usf_json_parse(usf_row_bytes(row, "highest"), &highest, err));
    return parse_parts(usf_row_text(row, "parts"), highest, out, err);
}

usf_status cms_rotate_fleet_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    return usf_keyring_renew(cms_mac_keys(call),
                             FLEET_RECORD(usf_row_text(row, "vin"), usf_row_bytes(row, "parts")),
                             usf_row_text(row, "mac"), out, err);
}

static usf_status write_parts(const json_t *vehicle, usf_buf *out, usf_error *err)
{
    json_t *parts = NULL;
    USF_TRY(usf_json_array(vehicle, "parts", USF_MAX_PARTS, &parts, err));
    if (json_array_size(parts) == 0)
        return usf_fail(err, USF_REJECTED, "invalid-fleet-list", "it has no parts");
    USF_OWNED(json_t) *seen = json_object();
    for (size_t i = 0; i < json_array_size(parts); i++) {
        usf_item item;
        const char *part = NULL;
        USF_TRY(usf_json_name(json_array_get(parts, i), "ecu", &item.ecu, err));
        USF_TRY(usf_json_text(json_array_get(parts, i), "part", &part, err));
        USF_TRY(usf_part_parse(part, &item.part, err));
        size_t line = out->len;
        USF_TRY(usf_buf_printf(out, err, "%s %s\n", item.ecu.text, item.part.text));
        USF_TRY(usf_json_set(seen, usf_buf_text(out) + line, json_true(), err));
        if (json_object_size(seen) != i + 1)
            return usf_fail(err, USF_REJECTED, "invalid-fleet-list", "ECU %s has the part %s twice",
                            item.ecu.text, item.part.text);
    }
    return USF_OK;
}

#define RECORDS USF_BATCH({"vin", USF_SQL_TEXT}, {"parts", USF_SQL_TEXT}, {"mac", USF_SQL_TEXT})

/* `build` has the member "parts". */
static usf_status add_record(usf_call *call, const usf_id *import, const usf_vin *vin,
                             const json_t *build, usf_batch *records, usf_error *err)
{
    USF_OWNED(usf_buf) parts = {0};
    USF_TRY(usf_within(write_parts(build, &parts, err), err, "vehicle %s", vin->text));
    char mac[USF_MAC_TEXT_SIZE];
    usf_digest digest;
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL, FLEET_RECORD(vin->text, usf_buf_view(&parts)),
                            mac, err));
    USF_TRY(usf_sha256(usf_buf_view(&parts), &digest, err));
    USF_TRY(usf_call_recordf(call,
                             (usf_note){"stage-fleet-record", .vin = vin->text, .digest = &digest},
                             err, "import %s", usf_id_hex(import).text));
    return usf_batch_add(records,
                         USF_PARAMS(usf_param_text(vin->text), usf_param_text(usf_buf_text(&parts)),
                                    usf_param_text(mac)),
                         err);
}

static usf_status stage(usf_call *call, const usf_id *import, usf_batch *records, usf_error *err)
{
    usf_param params[4] = {usf_param_id(import)};
    usf_batch_params(records, params + 1);
    return usf_call_query(call, stage_sql, (usf_params){params, USF_COUNT(params)}, NULL, err);
}

static usf_status commit(usf_call *call, const usf_id *import, int64_t expected, usf_error *err)
{
    usf_conn_set_timeout(call->entry.txn, COMMIT_TIMEOUT_MS);
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, commit_sql, USF_PARAMS(usf_param_id(import)), &rows, err));
    usf_conn_set_timeout(call->entry.txn, USF_DB_TIMEOUT_MS);
    usf_row row = {rows, 0};
    if (usf_row_int(row, "vehicles") != expected)
        return usf_fail(err, USF_CONFLICT, "incomplete-import",
                        "the import has %" PRId64 " vehicles staged, not %" PRId64,
                        usf_row_int(row, "vehicles"), expected);
    USF_TRY(usf_call_recordf(call, (usf_note){0}, err,
                             "import %s: %" PRId64 " vehicles, %" PRId64 " changed",
                             usf_id_hex(import).text, expected, usf_row_int(row, "changed")));
    return usf_row_to_json(row, &call->answer, err);
}

usf_status cms_stage_fleet(usf_call *call, usf_error *err)
{
    usf_id import;
    json_t *vehicles = NULL;
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &import, err), err, "the import"));
    USF_TRY(usf_json_array(call->body, "vehicles", USF_PAGE_SIZE, &vehicles, err));
    USF_OWNED(usf_batch) records = RECORDS;
    for (size_t i = 0; i < json_array_size(vehicles); i++) {
        usf_vin vin;
        USF_TRY(usf_json_vin(json_array_get(vehicles, i), "vin", &vin, err));
        USF_TRY(add_record(call, &import, &vin, json_array_get(vehicles, i), &records, err));
    }
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(stage(call, &import, &records, err));
    return usf_call_answer(call, json_pack("{sI}", "vehicles", (json_int_t)records.count), err);
}

usf_status cms_commit_fleet(usf_call *call, usf_error *err)
{
    usf_id import;
    int64_t expected = 0;
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &import, err), err, "the import"));
    USF_TRY(usf_json_uint(call->body, "vehicles", &expected, err));
    USF_TRY(usf_call_begin_change(call, err));
    return commit(call, &import, expected, err);
}

/* Each vehicle of a build gets all its parts, so a small body can stand for very many rows. */
static usf_status check_size(const json_t *builds, usf_error *err)
{
    size_t vehicles = 0;
    size_t rows = 0;
    for (size_t i = 0; i < json_array_size(builds); i++) {
        const json_t *build = json_array_get(builds, i);
        size_t count = json_array_size(json_object_get(build, "vins"));
        vehicles += count;
        rows += count * json_array_size(json_object_get(build, "parts"));
    }
    if (vehicles > USF_FLEET_MAX_AT_ONCE || rows > USF_FLEET_MAX_ROWS_AT_ONCE)
        return usf_fail(err, USF_TOO_LARGE, "too-many",
                        "the limit for one request is %d vehicles, with %d parts in all",
                        USF_FLEET_MAX_AT_ONCE, USF_FLEET_MAX_ROWS_AT_ONCE);
    return USF_OK;
}

/* `seen` has the VINs of the earlier builds. */
static usf_status add_build(usf_call *call, const usf_id *import, const json_t *build, json_t *seen,
                            usf_batch *records, usf_error *err)
{
    json_t *vins = NULL;
    USF_TRY(usf_json_array(build, "vins", SIZE_MAX, &vins, err));
    for (size_t i = 0; i < json_array_size(vins); i++) {
        usf_vin vin;
        USF_TRY(usf_json_vin(json_array_get(vins, i), NULL, &vin, err));
        if (json_object_get(seen, vin.text))
            return usf_fail(err, USF_REJECTED, "invalid-fleet-list", "vehicle %s is listed twice",
                            vin.text);
        USF_TRY(usf_json_set(seen, vin.text, json_true(), err));
        USF_TRY(add_record(call, import, &vin, build, records, err));
    }
    return USF_OK;
}

usf_status cms_import_fleet(usf_call *call, usf_error *err)
{
    usf_id import;
    json_t *builds = NULL;
    USF_OWNED(json_t) *seen = json_object();
    USF_OWNED(usf_batch) records = RECORDS;
    USF_TRY(usf_id_random(&import, err));
    USF_TRY(usf_json_array(call->body, "builds", SIZE_MAX, &builds, err));
    USF_TRY(check_size(builds, err));
    for (size_t i = 0; i < json_array_size(builds); i++)
        USF_TRY(add_build(call, &import, json_array_get(builds, i), seen, &records, err));
    USF_TRY(usf_call_begin_change(call, err));
    usf_conn_set_timeout(call->entry.txn, COMMIT_TIMEOUT_MS);
    USF_TRY(stage(call, &import, &records, err));
    return commit(call, &import, (int64_t)records.count, err);
}

usf_status cms_drop_old_imports(usf_call *call, usf_error *err)
{
    return usf_call_query(call, drop_sql, USF_NO_PARAMS, NULL, err);
}
