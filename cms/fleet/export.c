/* The fleet records in the order of their VINs, each checked against its MAC:
 *
 *   GET /v1/fleet-records   what each vehicle is built with
 *   GET /v1/fleet-versions  the same, with the version that each part was last said to have
 *
 * They are two routes since versions are history, which the policy gives to fewer roles. */
#include "fleet/fleet.h"
#include "routes.h"

#include "db/literal.h"

#include <stdio.h>

/* A page ends once its records have this many bytes, since one record may have 2,000 parts. */
#define PAGE_BYTES (256 * USF_KIB)

/* `versions` maps each line of the record to the last that the vehicle said of it. */
/* clang-format off */
static const char page_sql[] =
    "SELECT vin, parts, mac, CASE WHEN $3 THEN ("
    "         SELECT json_object_agg(line, to_json(last))::text"
    "           FROM string_to_table(parts, chr(10)) line, LATERAL ("
    "                SELECT version, ledger.time_text(time) AS since FROM cms.history h"
    "                 WHERE h.vin = f.vin AND ecu = split_part(line, ' ', 1)"
    "                   AND part = split_part(line, ' ', 2) AND runs"
    "                 ORDER BY id DESC LIMIT 1) last) END AS versions"
    "  FROM (SELECT *, sum(octet_length(parts)) OVER (ORDER BY vin) - octet_length(parts) AS before"
    "          FROM cms.fleet WHERE vin > $1 ORDER BY vin LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE) ") f"
    " WHERE before < $2 ORDER BY vin";
/* clang-format on */

static usf_status describe_part(const usf_item *item, const json_t *versions, json_t *out,
                                usf_error *err)
{
    char line[2 * sizeof(usf_name)];
    snprintf(line, sizeof line, "%s %s", item->ecu.text, item->part.text);
    const json_t *last = json_object_get(versions, line);
    return usf_json_push(out,
                         json_pack("{ss ss sO* sO*}", "ecu", item->ecu.text, "part",
                                   item->part.text, "version", json_object_get(last, "version"),
                                   "since", json_object_get(last, "since")),
                         err);
}

static usf_status describe_vehicle(usf_call *call, usf_row row, json_t *out, usf_error *err)
{
    const char *vin = usf_row_text(row, "vin");
    USF_OWNED(usf_items) built = {0};
    USF_OWNED(json_t) *versions = NULL;
    USF_OWNED(json_t) *parts = json_array();
    if (cms_fleet_record_from_row(call, row, &built, err) != USF_OK)
        return usf_error_is(err, "record-forged")
                   ? usf_hint(err, "find out who changed the database, and import the record again")
                   : usf_failure(err);
    if (!usf_row_null(row, "versions"))
        USF_TRY(usf_json_parse(usf_row_bytes(row, "versions"), &versions, err));
    for (size_t i = 0; i < built.count; i++)
        USF_TRY(describe_part(&built.items[i], versions, parts, err));
    return usf_json_push(out, json_pack("{ss sO}", "vin", vin, "parts", parts), err);
}

static usf_status answer_page(usf_call *call, bool with_versions, usf_error *err)
{
    const char *after_text = usf_http_query(call->request, "after");
    usf_vin after = {""};
    if (after_text)
        USF_TRY(usf_within(usf_vin_parse(after_text, &after, err), err, "after"));
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, page_sql,
                           USF_PARAMS(usf_param_text(after.text), usf_param_int(PAGE_BYTES),
                                      usf_param_bool(with_versions)),
                           &rows, err));
    USF_OWNED(json_t) *vehicles = json_array();
    const char *last = NULL;
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        USF_TRY(describe_vehicle(call, row, vehicles, err));
        last = usf_row_text(row, "vin");
    }
    return usf_call_answer(call, json_pack("{ss* sO}", "next", last, "vehicles", vehicles), err);
}

usf_status cms_list_fleet_records(usf_call *call, usf_error *err)
{
    return answer_page(call, false, err);
}

usf_status cms_list_fleet_versions(usf_call *call, usf_error *err)
{
    return answer_page(call, true, err);
}
