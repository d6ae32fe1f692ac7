/* The CMS's part in rotating the PSA's storage key and MAC key; psa/rewrap.c has the other. Only
 * the PSA is meant to call these routes, since the second overwrites wrapped keys in place.
 *
 *   POST /v1/stale-keys    gives a page of the stored keys that are under an old key
 *   POST /v1/renewed-keys  takes them back, wrapped under the newest */
#include "keys/keys.h"
#include "keys/stale_rows.h"
#include "routes.h"

#define OLD_KEY "(split_part(key_mac, ':', 1) <> $1 OR storage_key <> $2)"
#define KEY_COLUMNS "key_id, storage_key, wrapped, key_mac"
#define UPDATE_SQL(table, match)                                                                   \
    "WITH done AS (UPDATE " table                                                                  \
    " SET (storage_key, wrapped, key_mac) = (n.under, n.bytes, n.new)"                             \
    "                FROM (SELECT place::json AS p, * FROM unnest($1, $2, $3, $4, $5, $6)"         \
    "                          AS u (place, old, id, under, bytes, new)) n"                        \
    "               WHERE " match " key_id = n.id AND key_mac = n.old RETURNING 1)"                \
    "SELECT count(*) AS renewed FROM done"

/* `owner` says whose key a row holds. The PSA's MAC covers that, so the PSA needs it to open the
 * key. */
static const cms_rotated_table tables[] = {
    {"ecu-keys", "ttt",
     CMS_STALE_ROWS_SQL("cms.ecu_keys", "vin, ecu, category", "$3, $4, $5", "vin, ecu, category",
                        OLD_KEY,
                        KEY_COLUMNS ", json_build_object('vin', vin, 'ecu', ecu,"
                                    " 'category', category)::text AS owner"),
     UPDATE_SQL("cms.ecu_keys", "(vin, ecu, category) = (p->>0, p->>1, p->>2) AND")},
    {"software-keys", "b",
     CMS_STALE_ROWS_SQL("cms.software_keys", "key_id", "$3", "encode(key_id, 'hex')", OLD_KEY,
                        KEY_COLUMNS
                        ", json_build_object('part', part, 'version', version,"
                        " 'image_sha256', (SELECT encode(image_sha256, 'hex')"
                        " FROM cms.releases WHERE part = r.part AND version = r.version)"
                        ")::text AS owner"),
     UPDATE_SQL("cms.software_keys", "")},
    {NULL},
};

static usf_status add_stale_key(usf_row row, json_t *keys, usf_error *err)
{
    USF_OWNED(json_t) *owner = NULL;
    USF_OWNED(json_t) *place = NULL;
    usf_id id = usf_row_id(row, "key_id");
    USF_TRY(usf_json_parse(usf_row_bytes(row, "owner"), &owner, err));
    USF_TRY(cms_row_place(row, &place, err));
    return usf_json_push(keys,
                         json_pack("{sO sO so}", "place", place, "owner", owner, "key",
                                   cms_stored_key_json(row, &id)),
                         err);
}

usf_status cms_find_stale_keys(usf_call *call, usf_error *err)
{
    const cms_rotated_table *table = NULL;
    usf_name mac_key;
    usf_name storage_key;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *keys = json_array();
    USF_TRY(cms_find_rotated_table(call, tables, &table, err));
    USF_TRY(usf_json_name(call->body, "mac_key", &mac_key, err));
    USF_TRY(usf_json_name(call->body, "storage_key", &storage_key, err));
    USF_TRY(cms_find_stale_rows(call, table, &mac_key, &storage_key, &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        if (usf_row_bool(row, "stale"))
            USF_TRY(add_stale_key(row, keys, err));
    return usf_json_set(call->answer, "keys", USF_TAKE(keys), err);
}

static usf_status add_rewrapped_key(const json_t *entry, usf_batch *batch, usf_error *err)
{
    json_t *place = NULL;
    const char *old_mac = NULL;
    usf_stored_key key;
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_array(entry, "place", 3, &place, err));
    USF_TRY(usf_json_dump(place, &text, err));
    USF_TRY(usf_json_text(entry, "old_mac", &old_mac, err));
    USF_TRY(usf_stored_key_from_json(json_object_get(entry, "key"), &key, err));
    return usf_batch_add(batch,
                         USF_PARAMS(usf_param_text(usf_buf_text(&text)), usf_param_text(old_mac),
                                    usf_param_id(&key.id), usf_param_text(key.storage_key.text),
                                    usf_param_bytes((usf_view){key.wrapped.bytes, key.wrapped.len}),
                                    usf_param_text(key.mac)),
                         err);
}

usf_status cms_store_rewrapped_keys(usf_call *call, usf_error *err)
{
    const cms_rotated_table *table = NULL;
    json_t *keys = NULL;
    USF_OWNED(usf_batch) batch =
        USF_BATCH({"place", USF_SQL_TEXT}, {"old", USF_SQL_TEXT}, {"id", USF_SQL_BYTEA},
                  {"under", USF_SQL_TEXT}, {"bytes", USF_SQL_BYTEA}, {"new", USF_SQL_TEXT});
    USF_TRY(cms_find_rotated_table(call, tables, &table, err));
    USF_TRY(usf_json_array(call->body, "keys", USF_PAGE_SIZE, &keys, err));
    for (size_t i = 0; i < json_array_size(keys); i++)
        USF_TRY(add_rewrapped_key(json_array_get(keys, i), &batch, err));
    USF_TRY(usf_call_answer(call, json_object(), err));
    return cms_update_stale_rows(call, table, &batch, err);
}
