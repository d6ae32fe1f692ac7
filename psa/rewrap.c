/* POST /v1/rewraps: moves a page of stored keys to the newest storage key and MAC key, inside the
 * token. The keys come from the CMS and go back to it, so the caller sees none of them.
 *
 * GET /v1/keyrings: lists the labels of the storage keys and MAC keys, the newest first. */
#include "admissions.h"

#include "service/rotation.h"

static usf_status read_owner(const json_t *owner, usf_name *category, psa_owner *out,
                             usf_error *err)
{
    usf_item item;
    if (json_object_get(owner, "vin")) {
        usf_vin vin;
        USF_TRY(usf_json_vin(owner, "vin", &vin, err));
        USF_TRY(usf_json_name(owner, "ecu", &item.ecu, err));
        USF_TRY(usf_json_name(owner, "category", category, err));
        *out = psa_ecu_owner(category->text, &vin, &item.ecu);
        return USF_OK;
    }
    usf_digest image;
    USF_TRY(usf_json_name(owner, "part", &item.part, err));
    USF_TRY(usf_json_uint(owner, "version", &item.version, err));
    USF_TRY(usf_json_digest(owner, "image_sha256", &image, err));
    *out = psa_software_owner(&item.part, item.version, &image);
    return USF_OK;
}

/* Each key has a session of its own, so that packages and reloads get their turn in between. */
static usf_status rewrap_key(usf_call *call, const json_t *row, json_t *renewed, usf_error *err)
{
    usf_name category;
    psa_owner owner;
    usf_stored_key old;
    USF_TRY(read_owner(json_object_get(row, "owner"), &category, &owner, err));
    USF_TRY(usf_stored_key_from_json(json_object_get(row, "key"), &old, err));

    const psa *self = call->state;
    usf_stored_key fresh = {old.id};
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_key) *proof = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(psa_open_stored_key(self, session, &old, &owner, USF_KEY_FOR_TRANSIT, &key, err));
    USF_TRY(psa_store_key(self, session, key, &owner, &fresh, err));
    /* The new form will overwrite the only copy of the key, so first prove that it opens. */
    USF_TRY(psa_open_stored_key(self, session, &fresh, &owner, USF_KEY_FOR_TRANSIT, &proof, err));
    return usf_json_push(renewed,
                         json_pack("{sO ss so}", "place", json_object_get(row, "place"), "old_mac",
                                   old.mac, "key", usf_stored_key_to_json(&fresh)),
                         err);
}

/* Commits first, so that the trail has a row for whatever the CMS then changes. */
static usf_status store_at_cms(usf_call *call, const usf_name *records, json_t *renewed,
                               usf_error *err)
{
    const psa *self = call->state;
    USF_TRY(usf_call_recordf(call, (usf_note){.key = usf_key_ref_label(self->storage_keys.keys[0])},
                             err, "%s: %zu re-wrapped, and bound with %s", records->text,
                             json_array_size(renewed), usf_key_ref_label(self->mac_keys.keys[0])));
    USF_TRY(usf_call_commit(call, err));
    USF_OWNED(json_t) *stored = NULL;
    USF_TRY(usf_api_post(usf_call_api(call, USF_CMS),
                         json_pack("{ss sO}", "records", records->text, "keys", renewed), &stored,
                         err, "/v1/renewed-keys"));
    return usf_json_set(call->answer, "renewed", json_incref(json_object_get(stored, "renewed")),
                        err);
}

usf_status psa_rewrap_keys(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    usf_name records;
    usf_name storage_key;
    usf_name mac_key;
    USF_TRY(usf_json_name(call->body, "records", &records, err));
    USF_TRY(usf_rotation_target(call, "storage_key", &self->storage_keys, &storage_key, err));
    USF_TRY(usf_rotation_target(call, "mac_key", &self->mac_keys, &mac_key, err));
    if (usf_name_is(&records, "admissions"))
        return psa_renew_admissions(call, err);
    USF_OWNED(json_t) *page = NULL;
    USF_TRY(usf_api_post(usf_call_api(call, USF_CMS),
                         json_pack("{ss ss ss sO*}", "records", records.text, "storage_key",
                                   storage_key.text, "mac_key", mac_key.text, "after",
                                   json_object_get(call->body, "after")),
                         &page, err, "/v1/stale-keys"));
    USF_TRY(usf_call_answer(
        call,
        json_pack("{si s[] sO*}", "renewed", 0, "skipped", "next", json_object_get(page, "next")),
        err));

    const json_t *rows = json_object_get(page, "keys");
    USF_OWNED(json_t) *renewed = json_array();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        usf_error cause;
        if (rewrap_key(call, row, renewed, &cause) != USF_OK)
            USF_TRY(usf_rotation_skip(call, json_object_get(row, "place"), &cause, err));
    }
    return json_array_size(renewed) ? store_at_cms(call, &records, renewed, err) : USF_OK;
}

usf_status psa_show_keyrings(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    return usf_call_answer(call,
                           json_pack("{so so}", "storage_keys",
                                     usf_keyring_labels(&self->storage_keys), "mac_keys",
                                     usf_keyring_labels(&self->mac_keys)),
                           err);
}
