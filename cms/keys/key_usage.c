/* GET /v1/key-usage: counts the records and the stored answers under each storage key and MAC key,
 * so that an operator knows when an old key can be retired. */
#include "routes.h"

#define MACS(records, table)                                                                       \
    " UNION ALL SELECT 'cms', 'mac', split_part(mac, ':', 1), '" records "', count(*), NULL"       \
    " FROM " table " GROUP BY 3"

/* It is one statement so that it sees one moment, and misses no record that is being copied from
 * one table to another. A preparation round counts for its storage key until the round's software
 * key is in `cms.software_keys`, since only there can a key be re-wrapped. */
static const char usage_sql[] =
    "WITH stored AS ("
    "    SELECT 'ecu-keys' AS records, storage_key, split_part(key_mac, ':', 1) AS mac_key,"
    "           count(*) AS n FROM cms.ecu_keys GROUP BY 2, 3"
    "    UNION ALL SELECT 'software-keys', storage_key, split_part(key_mac, ':', 1), count(*)"
    "      FROM cms.software_keys GROUP BY 2, 3"
    "), live AS NOT MATERIALIZED ("
    "    SELECT s.*, r.expires FROM ledger.steps s JOIN ledger.rounds r ON r.nonce = s.round"
    "     WHERE s.mac <> '' AND r.expires > now() AND NOT r.revoked AND NOT r.swept)"
    "SELECT 'psa' AS service, 'storage' AS purpose, storage_key AS key, records,"
    "       sum(n)::bigint AS count, NULL::text AS until FROM stored GROUP BY 3, 4"
    " UNION ALL SELECT 'psa', 'mac', mac_key, records, sum(n)::bigint, NULL"
    "  FROM stored GROUP BY 3, 4"
    " UNION ALL SELECT service, 'mac', split_part(mac, ':', 1), 'answers', count(*),"
    "       ledger.time_text(max(expires)) FROM live GROUP BY 1, 3"
    " UNION ALL SELECT 'psa', 'storage', facts::json #>> '{key,storage_key}', 'answers', count(*),"
    "       ledger.time_text(max(expires)) FROM live"
    " WHERE step = 'software-key' AND NOT EXISTS (SELECT FROM cms.software_keys WHERE key_id ="
    "       CASE step WHEN 'software-key' THEN decode(facts::json #>> '{key,id}', 'hex') END)"
    " GROUP BY 3"
    " UNION ALL SELECT 'psa', 'mac', split_part(mac, ':', 1), 'admissions', count(*), NULL"
    "  FROM cms.admissions GROUP BY 3"
    /* clang-format off */
    MACS("vehicles", "cms.vehicles")
    MACS("suppliers", "cms.suppliers")
    MACS("fleet-imports", "cms.fleet_imports")
    MACS("fleet", "cms.fleet")
    MACS("releases", "cms.releases")
    MACS("revocations", "cms.revocations")
    MACS("groups", "cms.groups")
    MACS("campaigns", "cms.campaigns")
    /* clang-format on */
    " ORDER BY 1, 2, 3, 4";

usf_status cms_show_key_usage(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_OWNED(usf_rows) *rows = NULL;
    json_t *usage = NULL;
    USF_TRY(usf_db_borrow(call->service->db, &conn, err));
    usf_conn_set_timeout(conn, USF_KEY_USAGE_MS - USF_DB_TIMEOUT_MS);
    USF_TRY(usf_conn_query(conn, usage_sql, USF_NO_PARAMS, &rows, err));
    USF_TRY(usf_rows_to_json(rows, &usage, err));
    return usf_call_answer(
        call,
        json_pack("{so so}", "mac_keys", usf_keyring_labels(cms_mac_keys(call)), "usage", usage),
        err);
}
