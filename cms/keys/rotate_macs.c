/* POST /v1/mac-renewals: gives a page of the CMS's own records a MAC under its newest MAC key.
 * Every table with such MACs must be listed here, in key_usage.c, and in
 * vcm-client/library/keys/rewrap.c. */
#include "campaigns/groups.h"
#include "campaigns/records.h"
#include "fleet/fleet.h"
#include "keys/stale_rows.h"
#include "releases/releases.h"
#include "routes.h"
#include "trust/trust.h"

#define OLD_MAC "split_part(mac, ':', 1) <> $1"
#define UPDATE_SQL(table, key, place)                                                              \
    "WITH done AS (UPDATE " table " SET mac = n.new"                                               \
    "                FROM (SELECT place::json AS p, old, new"                                      \
    "                        FROM unnest($1, $2, $3) AS u (place, old, new)) n"                    \
    "               WHERE (" key ") = (" place ") AND mac = n.old RETURNING 1)"                    \
    "SELECT count(*) AS renewed FROM done"

static const cms_rotated_table tables[] = {
    {"vehicles", "tt",
     CMS_STALE_ROWS_SQL("cms.vehicles", "vin, use", "$3, $4", "vin, use", OLD_MAC,
                        "vin, use, certificates, mac"),
     UPDATE_SQL("cms.vehicles", "vin, use", "p->>0, p->>1"), cms_rotate_vehicle_mac},
    {"suppliers", "b",
     CMS_STALE_ROWS_SQL("cms.suppliers", "digest", "$3", "encode(digest, 'hex')", OLD_MAC,
                        "digest, name, parts, certificates, revoked, mac"),
     UPDATE_SQL("cms.suppliers", "digest", "decode(p->>0, 'hex')"), cms_rotate_supplier_mac},
    {"fleet-imports", "bt",
     CMS_STALE_ROWS_SQL("cms.fleet_imports", "import, vin", "$3, $4", "encode(import, 'hex'), vin",
                        OLD_MAC, "vin, parts, mac"),
     UPDATE_SQL("cms.fleet_imports", "import, vin", "decode(p->>0, 'hex'), p->>1"),
     cms_rotate_fleet_mac},
    {"fleet", "t", CMS_STALE_ROWS_SQL("cms.fleet", "vin", "$3", "vin", OLD_MAC, "vin, parts, mac"),
     UPDATE_SQL("cms.fleet", "vin", "p->>0"), cms_rotate_fleet_mac},
    {"releases", "ti",
     CMS_STALE_ROWS_SQL("cms.releases", "part, version", "$3, $4", "part, version::text", OLD_MAC,
                        CMS_RELEASE_COLUMNS),
     UPDATE_SQL("cms.releases", "part, version", "p->>0, (p->>1)::bigint"), cms_rotate_release_mac},
    {"revocations", "b",
     CMS_STALE_ROWS_SQL("cms.revocations", "digest", "$3", "encode(digest, 'hex')", OLD_MAC,
                        "anchors, ca AS der, entries, mac"),
     UPDATE_SQL("cms.revocations", "digest", "decode(p->>0, 'hex')"), cms_rotate_revocations_mac},
    {"groups", "t",
     CMS_STALE_ROWS_SQL("cms.groups", "name", "$3", "name", OLD_MAC, "name, vehicles, digest, mac"),
     UPDATE_SQL("cms.groups", "name", "p->>0"), cms_rotate_group_mac},
    {"campaigns", "t",
     CMS_STALE_ROWS_SQL("cms.campaigns", "name", "$3", "name", OLD_MAC, USF_CAMPAIGN_STATE_COLUMNS),
     UPDATE_SQL("cms.campaigns", "name", "p->>0"), cms_rotate_campaign_mac},
    {NULL},
};

static usf_status rotate_row(usf_call *call, const cms_rotated_table *table, usf_row row,
                             usf_batch *renewed, usf_error *err)
{
    char mac[USF_MAC_TEXT_SIZE];
    usf_error cause;
    if (table->rotate_mac(call, row, mac, &cause) == USF_OK)
        return usf_batch_add(renewed,
                             USF_PARAMS(usf_param_text(usf_row_text(row, "place")),
                                        usf_param_text(usf_row_text(row, "mac")),
                                        usf_param_text(mac)),
                             err);
    USF_OWNED(json_t) *place = NULL;
    USF_TRY(cms_row_place(row, &place, err));
    return usf_rotation_skip(call, place, &cause, err);
}

usf_status cms_rotate_macs(usf_call *call, usf_error *err)
{
    const cms_rotated_table *table = NULL;
    usf_name newest;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(usf_batch) renewed =
        USF_BATCH({"place", USF_SQL_TEXT}, {"old", USF_SQL_TEXT}, {"new", USF_SQL_TEXT});
    USF_TRY(cms_find_rotated_table(call, tables, &table, err));
    USF_TRY(usf_rotation_target(call, "mac_key", cms_mac_keys(call), &newest, err));
    USF_TRY(cms_find_stale_rows(call, table, &newest, &(usf_name){""}, &rows, err));
    USF_TRY(usf_json_set(call->answer, "skipped", json_array(), err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        if (usf_row_bool(row, "stale"))
            USF_TRY(rotate_row(call, table, row, &renewed, err));
    return cms_update_stale_rows(call, table, &renewed, err);
}
