/* POST /v1/vehicles/{vin}/stored-keys: gives the PSA what it needs to make the key material for a
 * software list. For each item, that is whether the vehicle is built with the part, the highest
 * version that the vehicle has reported, and the wrapped software key and ECU keys. */
#include "fleet/fleet.h"
#include "keys/keys.h"
#include "releases/releases.h"
#include "routes.h"

static const char releases_sql[] =
    "SELECT " CMS_RELEASE_COLUMNS ", k.storage_key, k.wrapped, k.key_mac"
    "  FROM unnest($1, $2, $3) WITH ORDINALITY AS w (part, version, key_id, n)"
    "  LEFT JOIN LATERAL (SELECT * FROM cms.releases WHERE part = w.part AND version = w.version "
    "LIMIT 1) r ON true"
    "  LEFT JOIN LATERAL (SELECT * FROM cms.software_keys"
    "                      WHERE key_id = coalesce(w.key_id, r.key_id) LIMIT 1) k ON true"
    " ORDER BY w.n";
static const char ecu_keys_sql[] =
    "SELECT ecu, category, key_id, storage_key, wrapped, key_mac FROM cms.ecu_keys WHERE vin = $1";

/* Fills `out` as {ECU: {CATEGORY: key}}. */
static usf_status read_ecu_keys(usf_call *call, const usf_vin *vin, json_t *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, ecu_keys_sql, USF_PARAMS(usf_param_text(vin->text)), &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        const char *ecu = usf_row_text(row, "ecu");
        if (!json_object_get(out, ecu))
            USF_TRY(usf_json_set(out, ecu, json_object(), err));
        usf_id id = usf_row_id(row, "key_id");
        USF_TRY(usf_json_set(json_object_get(out, ecu), usf_row_text(row, "category"),
                             cms_stored_key_json(row, &id), err));
    }
    return USF_OK;
}

/* The request may name each item's software key, as the round's offer gave it. If the release was
 * encased anew since that offer, its row names a newer key, which does not open the offered
 * file. */
static usf_status read_key_id(const usf_call *call, size_t index, bool *given, usf_id *out,
                              usf_error *err)
{
    const json_t *ids = json_object_get(call->body, "software_keys");
    *given = ids != NULL;
    return ids ? usf_within(usf_json_id(json_array_get(ids, index), NULL, out, err), err,
                            "\"software_keys\"")
               : USF_OK;
}

static usf_status read_releases(usf_call *call, const usf_items *list, usf_rows **out,
                                usf_error *err)
{
    USF_OWNED(usf_batch) wanted =
        USF_BATCH({"part", USF_SQL_TEXT}, {"version", USF_SQL_BIGINT}, {"key_id", USF_SQL_BYTEA});
    for (size_t i = 0; i < list->count; i++) {
        usf_id key_id = {{0}};
        bool given = false;
        USF_TRY(read_key_id(call, i, &given, &key_id, err));
        USF_TRY(usf_batch_add(&wanted,
                              USF_PARAMS(usf_param_text(list->items[i].part.text),
                                         usf_param_int(list->items[i].version),
                                         usf_param_if(given, usf_param_id(&key_id))),
                              err));
    }
    usf_param params[3];
    return usf_call_query(call, releases_sql,
                          (usf_params){params, usf_batch_params(&wanted, params)}, out, err);
}

static usf_status describe(usf_call *call, const usf_item *item, const usf_item *built, usf_row row,
                           json_t *ecu_keys, json_t **out, usf_error *err)
{
    if (!built)
        return usf_json_keep(out, json_pack("{sb}", "built", false), err);
    cms_release release = cms_release_from_row(row);
    if (!usf_name_is(&item->part, release.part) || item->version != release.version)
        return cms_unknown_release(item->part.text, item->version, err);
    USF_TRY(cms_release_check(call, &release, err));
    bool given = false;
    USF_TRY(read_key_id(call, row.index, &given, &release.key_id, err));
    if (usf_row_null(row, "wrapped"))
        return usf_fail(err, USF_NOT_FOUND, "unknown-key", "there is no software key %s",
                        usf_id_hex(&release.key_id).text);
    return usf_json_keep(out,
                         json_pack("{sb sI ss so sO*}", "built", true, "highest_reported",
                                   (json_int_t)built->version, "image_sha256",
                                   usf_digest_hex(&release.image).text, "software_key",
                                   cms_stored_key_json(row, &release.key_id), "ecu_keys",
                                   json_object_get(ecu_keys, item->ecu.text)),
                         err);
}

usf_status cms_fetch_stored_keys(usf_call *call, usf_error *err)
{
    usf_vin vin;
    USF_OWNED(usf_items) list = {0};
    USF_OWNED(usf_items) built = {0};
    USF_OWNED(usf_rows) *releases = NULL;
    USF_OWNED(json_t) *ecu_keys = json_object();
    USF_TRY(cms_path_vin(call, &vin, err));
    USF_TRY(usf_items_from_json(json_object_get(call->body, "items"), &list, err));
    USF_TRY(cms_read_fleet_record(call, &vin, &built, err));
    USF_TRY(read_releases(call, &list, &releases, err));
    USF_TRY(read_ecu_keys(call, &vin, ecu_keys, err));

    USF_OWNED(json_t) *items = json_array();
    for (size_t i = 0; i < list.count; i++) {
        json_t *entry = NULL;
        USF_TRY(describe(call, &list.items[i], usf_items_find(&built, &list.items[i]),
                         (usf_row){releases, i}, ecu_keys, &entry, err));
        USF_TRY(usf_json_push(items, entry, err));
    }
    return usf_call_answer(call, json_pack("{sO}", "items", items), err);
}
