/* POST /v1/ecu-key-gaps: names the ECUs of some vehicles that have no key of a category.
 *
 * POST /v1/ecu-keys: stores wrapped keys that the PSA has made or imported, all or none. The CMS
 * cannot check them; the PSA checks its own MAC on a key whenever it opens one. */
#include "fleet/fleet.h"
#include "keys/keys.h"
#include "routes.h"

static const char have_sql[] = "SELECT ecu FROM cms.ecu_keys WHERE vin = $1 AND category = $2";
/* Stores the keys, and replaces an ECU's other key only if $1 is true. Storing the same key again
 * succeeds. Yields the first key that was not stored, if there is one. */
static const char store_sql[] =
    "WITH given AS (SELECT * FROM unnest($2, $3, $4, $5, $6, $7, $8)"
    "                        AS k (vin, ecu, category, key_id, storage_key, wrapped, key_mac)),"
    "     stored AS (INSERT INTO cms.ecu_keys"
    "                SELECT DISTINCT ON (vin, ecu, category) * FROM given ORDER BY vin, ecu, "
    "category"
    "                ON CONFLICT (vin, ecu, category) DO UPDATE"
    "                SET key_id = excluded.key_id, storage_key = excluded.storage_key,"
    "                    wrapped = excluded.wrapped, key_mac = excluded.key_mac"
    "                WHERE $1 OR (ecu_keys.key_id, ecu_keys.wrapped) = (excluded.key_id, "
    "excluded.wrapped)"
    "                RETURNING vin, ecu, category, key_id)"
    "SELECT vin, ecu, category, key_id FROM given EXCEPT SELECT * FROM stored LIMIT 1";

json_t *cms_stored_key_json(usf_row row, const usf_id *id)
{
    return json_pack("{ss ss so ss}", "id", usf_id_hex(id).text, "storage_key",
                     usf_row_text(row, "storage_key"), "wrapped",
                     usf_json_base64(usf_row_bytes(row, "wrapped")), "mac",
                     usf_row_text(row, "key_mac"));
}

static usf_status add_gaps(usf_call *call, const usf_vin *vin, const usf_category *category,
                           json_t *gaps, usf_error *err)
{
    USF_OWNED(usf_items) built = {0};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(cms_read_fleet_record(call, vin, &built, err));
    USF_TRY(usf_call_query(
        call, have_sql, USF_PARAMS(usf_param_text(vin->text), usf_param_text(category->name.text)),
        &rows, err));
    USF_OWNED(json_t) *covered = json_object();
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        USF_TRY(usf_json_set(covered, usf_row_text(row, "ecu"), json_true(), err));
    for (size_t i = 0; i < built.count; i++) {
        const char *ecu = built.items[i].ecu.text;
        if (json_object_get(covered, ecu))
            continue;
        USF_TRY(usf_json_set(covered, ecu, json_true(), err));
        USF_TRY(usf_json_push(gaps, json_pack("{ss ss}", "vin", vin->text, "ecu", ecu), err));
    }
    return USF_OK;
}

/* Stops after the vehicle that fills a page, and says how many it has looked at. */
usf_status cms_find_ecu_key_gaps(usf_call *call, usf_error *err)
{
    const usf_category *category = NULL;
    json_t *vins = NULL;
    USF_TRY(usf_policy_ecu_category(call->policy, call->body, &category, err));
    USF_TRY(usf_json_array(call->body, "vins", USF_PAGE_SIZE, &vins, err));
    USF_OWNED(json_t) *gaps = json_array();
    USF_OWNED(json_t) *seen = json_object();
    size_t done = 0;
    for (; done < json_array_size(vins) && json_array_size(gaps) < USF_PAGE_SIZE; done++) {
        usf_vin vin;
        USF_TRY(usf_json_vin(json_array_get(vins, done), NULL, &vin, err));
        if (!json_object_get(seen, vin.text))
            USF_TRY(add_gaps(call, &vin, category, gaps, err));
        USF_TRY(usf_json_set(seen, vin.text, json_true(), err));
    }
    return usf_call_answer(call, json_pack("{sI sO}", "vehicles", (json_int_t)done, "ecus", gaps),
                           err);
}

static usf_status add_key(usf_call *call, const json_t *entry, bool replace, usf_batch *batch,
                          usf_error *err)
{
    usf_vin vin;
    usf_name ecu;
    const usf_category *category = NULL;
    usf_stored_key key;
    USF_TRY(usf_json_vin(entry, "vin", &vin, err));
    USF_TRY(usf_json_name(entry, "ecu", &ecu, err));
    USF_TRY(usf_policy_ecu_category(call->policy, entry, &category, err));
    USF_TRY(usf_stored_key_from_json(json_object_get(entry, "key"), &key, err));
    USF_TRY(usf_call_recordf(call, (usf_note){.vin = vin.text, .key = usf_id_hex(&key.id).text},
                             err, "%s key for ECU %s%s", category->name.text, ecu.text,
                             replace ? ", replacing any other" : ""));
    return usf_batch_add(batch,
                         USF_PARAMS(usf_param_text(vin.text), usf_param_text(ecu.text),
                                    usf_param_text(category->name.text), usf_param_id(&key.id),
                                    usf_param_text(key.storage_key.text),
                                    usf_param_bytes((usf_view){key.wrapped.bytes, key.wrapped.len}),
                                    usf_param_text(key.mac)),
                         err);
}

usf_status cms_store_ecu_keys(usf_call *call, usf_error *err)
{
    json_t *keys = NULL;
    bool replace = false;
    USF_TRY(usf_json_array(call->body, "keys", USF_PAGE_SIZE, &keys, err));
    USF_TRY(usf_json_flag(call->body, "replace", &replace, err));
    USF_OWNED(usf_batch) batch =
        USF_BATCH({"vin", USF_SQL_TEXT}, {"ecu", USF_SQL_TEXT}, {"category", USF_SQL_TEXT},
                  {"key_id", USF_SQL_BYTEA}, {"storage_key", USF_SQL_TEXT},
                  {"wrapped", USF_SQL_BYTEA}, {"key_mac", USF_SQL_TEXT});
    for (size_t i = 0; i < json_array_size(keys); i++)
        USF_TRY(add_key(call, json_array_get(keys, i), replace, &batch, err));

    usf_param params[8] = {usf_param_bool(replace)};
    usf_batch_params(&batch, params + 1);
    USF_OWNED(usf_rows) *refused = NULL;
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(
        usf_call_query(call, store_sql, (usf_params){params, USF_COUNT(params)}, &refused, err));
    usf_row row = {refused, 0};
    if (usf_rows_count(refused))
        return usf_fail(err, USF_CONFLICT, "key-exists",
                        "vehicle %s has another %s key for ECU \"%s\"", usf_row_text(row, "vin"),
                        usf_row_text(row, "category"), usf_row_text(row, "ecu"));
    return usf_call_answer(call, json_pack("{sI}", "keys", (json_int_t)batch.count), err);
}
