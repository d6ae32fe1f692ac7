/* POST /v1/ecu-key-lookups: gives the PSA the wrapped ECU keys of some vehicles, for an export to a
 * programming station. */
#include "keys/keys.h"
#include "routes.h"

static const char keys_sql[] = "SELECT ecu, key_id, storage_key, wrapped, key_mac FROM cms.ecu_keys"
                               " WHERE vin = $1 AND category = $2 ORDER BY ecu";

static usf_status add_keys(usf_call *call, const usf_vin *vin, const char *category, bool required,
                           json_t *keys, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, keys_sql,
                           USF_PARAMS(usf_param_text(vin->text), usf_param_text(category)), &rows,
                           err));
    if (required && usf_rows_count(rows) == 0) {
        usf_error_set(err, USF_CONFLICT, "no-ecu-key", "vehicle %s has no %s key", vin->text,
                      category);
        return usf_hint(err, "unisuf-vcm ecu-key generate %s --category %s", vin->text, category);
    }
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        usf_id id = usf_row_id(row, "key_id");
        USF_TRY(
            usf_json_push(keys,
                          json_pack("{ss ss so}", "vin", vin->text, "ecu", usf_row_text(row, "ecu"),
                                    "key", cms_stored_key_json(row, &id)),
                          err));
    }
    return USF_OK;
}

/* Stops after the vehicle that fills a page, and says how many it has looked at. */
usf_status cms_look_up_ecu_keys(usf_call *call, usf_error *err)
{
    bool required = false;
    json_t *vins = NULL;
    const usf_category *category = NULL;
    USF_TRY(usf_json_flag(call->body, "required", &required, err));
    USF_TRY(usf_json_array(call->body, "vins", USF_PAGE_SIZE, &vins, err));
    USF_TRY(usf_policy_ecu_category(call->policy, call->body, &category, err));
    USF_OWNED(json_t) *keys = json_array();
    size_t done = 0;
    while (done < json_array_size(vins) && json_array_size(keys) < USF_PAGE_SIZE) {
        usf_vin vin;
        USF_TRY(usf_json_vin(json_array_get(vins, done++), NULL, &vin, err));
        USF_TRY(add_keys(call, &vin, category->name.text, required, keys, err));
    }
    return usf_call_answer(call, json_pack("{sI sO}", "vehicles", (json_int_t)done, "keys", keys),
                           err);
}
