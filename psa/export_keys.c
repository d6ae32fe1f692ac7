/* POST /v1/ecu-key-exports: wraps vehicles' ECU keys under a fresh transport key, and that to a
 * programming station that the configuration pins. The keys come from the CMS and never from the
 * caller, so a station gets only keys that are stored. */
#include "psa.h"

#include "format/factory/factory.h"

typedef struct {
    usf_recipient station;
    const usf_category *category;
    usf_factory_batch batch;
    size_t left_out;
} key_export;

static void key_export_cleanup(key_export *self)
{
    usf_factory_batch_cleanup(&self->batch);
}

static usf_status find_station(usf_call *call, const usf_certs *given, usf_recipient *out,
                               usf_error *err)
{
    const psa *self = call->state;
    usf_digest digest;
    USF_TRY(psa_station_certificate(given, &out->certificate, err));
    USF_TRY(usf_cert_digest(out->certificate, &digest, err));
    usf_call_about(call, &(usf_note){.digest = &digest});
    if (!usf_certs_contain(&self->factory.export_to, out->certificate)) {
        usf_error_set(err, USF_FORBIDDEN, "station-not-pinned",
                      "%s is not a station that the PSA exports to",
                      usf_cert_subject(out->certificate).text);
        return usf_hint(err, "the PSA's configuration pins stations in `factory.export_to`");
    }
    USF_TRY(psa_station_check_expiry(out->certificate, err));
    usf_key_type type = 0;
    USF_TRY(usf_public_key_type(X509_get0_pubkey(out->certificate), &type, err));
    if (!usf_policy_pick_suite(call->policy, self->suites, type, &out->suite))
        return usf_fail(err, USF_REJECTED, "no-usable-suite",
                        "no key suite fits the station's key, the policy and the PSA's token");
    return USF_OK;
}

/* A set of the ids that the request narrows the export to, or NULL if it wants every key. */
static usf_status read_selection(const json_t *body, json_t **out, usf_error *err)
{
    json_t *ids = NULL;
    if (!json_object_get(body, "key_ids"))
        return USF_OK;
    USF_TRY(usf_json_array(body, "key_ids", USF_FACTORY_BATCH_MAX_KEYS, &ids, err));
    USF_TRY(usf_json_keep(out, json_object(), err));
    for (size_t i = 0; i < json_array_size(ids); i++) {
        usf_id id;
        USF_TRY(usf_json_id(json_array_get(ids, i), NULL, &id, err));
        USF_TRY(usf_json_set(*out, usf_id_hex(&id).text, json_true(), err));
    }
    return USF_OK;
}

static usf_status add_key(usf_call *call, key_export *self, usf_session *session,
                          usf_key *transport, const json_t *row, usf_error *err)
{
    usf_factory_key entry = {.category = self->category->name};
    usf_stored_key stored;
    USF_TRY(usf_json_vin(row, "vin", &entry.vin, err));
    USF_TRY(usf_json_name(row, "ecu", &entry.ecu, err));
    USF_TRY(usf_stored_key_from_json(json_object_get(row, "key"), &stored, err));
    psa_owner owner = psa_ecu_owner(entry.category.text, &entry.vin, &entry.ecu);
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(
        psa_open_stored_key(call->state, session, &stored, &owner, USF_KEY_FOR_TRANSIT, &key, err));
    USF_TRY(psa_wrap(transport, key, &entry.wrapped, err));
    entry.key_id = stored.id;
    USF_TRY(usf_list_push(&self->batch.keys, entry, err));
    return usf_call_recordf(call,
                            (usf_note){.vin = entry.vin.text, .key = usf_id_hex(&stored.id).text},
                            err, "%s key for ECU %s, to %s", entry.category.text, entry.ecu.text,
                            usf_cert_subject(self->station.certificate).text);
}

/* With no rows it still wraps a transport key. So a client can learn from an empty request, before
 * it makes any key, whether an export to this station works. */
static usf_status fill_batch(usf_call *call, key_export *self, const json_t *rows, usf_error *err)
{
    USF_OWNED(json_t) *selected = NULL;
    USF_TRY(read_selection(call->body, &selected, err));
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *transport = NULL;
    usf_id transport_id;
    USF_TRY(usf_id_random(&transport_id, err));
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_MASTER, 256, &transport, err));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        if (!selected ||
            json_object_get(selected, usf_json_peek(json_object_get(row, "key"), "id")))
            USF_TRY(add_key(call, self, session, transport, row, err));
        else
            self->left_out++;
    }
    return usf_key_manifest_make(transport, &transport_id, &USF_FACTORY_POLICY, &self->station,
                                 &self->batch.transport, err);
}

/* Approvers have agreed to the request's vehicles, so the CMS must not slip in another's keys. */
static usf_status refuse_other_vehicles(const json_t *vins, const json_t *rows, usf_error *err)
{
    usf_vin vin;
    USF_OWNED(json_t) *asked = json_object();
    for (size_t i = 0; i < json_array_size(vins); i++)
        if (usf_json_vin(json_array_get(vins, i), NULL, &vin, err) == USF_OK)
            USF_TRY(usf_json_set(asked, vin.text, json_true(), err));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        USF_TRY(usf_json_vin(json_array_get(rows, i), "vin", &vin, err));
        if (!json_object_get(asked, vin.text))
            return usf_fail(err, USF_CONFLICT, "record-forged",
                            "the CMS gave a key of vehicle %s, which was not asked for", vin.text);
    }
    return USF_OK;
}

usf_status psa_export_ecu_keys(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_certs) given = {0};
    USF_OWNED(key_export) self = {0};
    json_t *vins = NULL;
    bool required = false;
    USF_TRY(usf_json_certs(call->body, "certificate", &given, err));
    USF_TRY(find_station(call, &given, &self.station, err));
    USF_TRY(usf_policy_ecu_category(call->policy, call->body, &self.category, err));
    USF_TRY(usf_json_array(call->body, "vins", USF_PAGE_SIZE, &vins, err));
    USF_TRY(usf_json_flag(call->body, "required", &required, err));

    USF_OWNED(json_t) *found = NULL;
    USF_TRY(usf_api_post(usf_call_api(call, USF_CMS),
                         json_pack("{ss sO sb}", "category", self.category->name.text, "vins", vins,
                                   "required", required),
                         &found, err, "/v1/ecu-key-lookups"));
    USF_TRY(refuse_other_vehicles(vins, json_object_get(found, "keys"), err));
    USF_TRY(fill_batch(call, &self, json_object_get(found, "keys"), err));
    USF_OWNED(usf_buf) der = {0};
    if (self.batch.keys.count)
        USF_TRY(usf_factory_batch_write(&self.batch, &der, err));
    return usf_call_answer(
        call,
        json_pack("{sO sI ss so}", "vehicles", json_object_get(found, "vehicles"), "left_out",
                  (json_int_t)self.left_out, "suite", usf_suite_name(self.station.suite), "batch",
                  der.len ? usf_json_base64(usf_buf_view(&der)) : json_null()),
        err);
}
