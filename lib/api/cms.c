#include "api/cms.h"

#include "base/text.h"

#include <string.h>

json_t *usf_stored_key_to_json(const usf_stored_key *key)
{
    return json_pack("{ss ss so ss}", "id", usf_id_hex(&key->id).text, "storage_key",
                     key->storage_key.text, "wrapped",
                     usf_json_base64((usf_view){key->wrapped.bytes, key->wrapped.len}), "mac",
                     key->mac);
}

json_t *usf_ecu_key_to_json(const usf_vin *vin, const usf_name *ecu, const usf_name *category,
                            const usf_stored_key *key)
{
    return json_pack("{ss ss ss so}", "vin", vin->text, "ecu", ecu->text, "category",
                     category->text, "key", usf_stored_key_to_json(key));
}

usf_status usf_stored_key_from_json(const json_t *object, usf_stored_key *out, usf_error *err)
{
    USF_OWNED(usf_buf) wrapped = {0};
    const char *mac = NULL;
    USF_TRY(usf_json_id(object, "id", &out->id, err));
    USF_TRY(usf_json_name(object, "storage_key", &out->storage_key, err));
    USF_TRY(usf_json_bytes(object, "wrapped", &wrapped, err));
    USF_TRY(usf_json_text(object, "mac", &mac, err));
    if ((wrapped.len != 24 && wrapped.len != 40) || strlen(mac) >= sizeof out->mac)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "not a stored key");
    memcpy(out->wrapped.bytes, wrapped.data, wrapped.len);
    out->wrapped.len = wrapped.len;
    usf_text_copy(out->mac, sizeof out->mac, mac);
    return USF_OK;
}

usf_status usf_cms_vehicle_chain(usf_api cms, const usf_vin *vin, const char *use, usf_certs *out,
                                 usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    usf_status status =
        usf_api_get(cms, &answer, err, "/v1/vehicles/%s/certificates/%s", vin->text, use);
    /* Our own caller asked for a step, and not for this certificate. A 404 would tell it that its
     * round or route is missing, so it gets a 403. */
    if (status == USF_NOT_FOUND)
        status = err->status = USF_FORBIDDEN;
    USF_TRY(status);
    return usf_json_certs(answer, "certificate", out, err);
}
