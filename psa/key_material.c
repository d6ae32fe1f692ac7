/* POST /v1/rounds/{nonce}/key-material: gives the round's vehicle the stored keys that a signed
 * software list needs, as a secure key array (SKA) and a master key manifest (MKM); see
 * key_array.h.
 *
 * A signature on the list is not enough: each item must be a part that the vehicle is built with,
 * that its order lists, and an upgrade. Under `releases: by-campaign`, it must also be admitted
 * (admissions.h). */
#include "admissions.h"
#include "key_array.h"

#include "api/pss.h"

#include <inttypes.h>

static usf_status verify_list(usf_call *call, usf_view envelope, usf_envelope *out,
                              usf_items *items, usf_error *err)
{
    USF_OWNED(usf_certs) signer = {0};
    USF_TRY(usf_json_certs(call->body, "certificate", &signer, err));
    usf_expectation expected = {call->snapshot->trust[USF_ANCHORS_PRODUCER],
                                USF_MATERIAL_SOFTWARE_LIST, &call->round.round, &signer};
    USF_TRY(usf_envelope_open(envelope, &expected, out, err));
    usf_call_about(call, &(usf_note){.digest = &out->claims.digest});
    return usf_software_list_read(usf_buf_view(&out->content), items, err);
}

/* Gives what the CMS knows of each item, in the list's order. `key_ids` may be NULL. */
static usf_status fetch_records(usf_call *call, const usf_items *list, json_t *key_ids,
                                json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *items = NULL;
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_items_to_json(list, &items, err));
    json_t *question = json_pack("{sO sO*}", "items", items, "software_keys", key_ids);
    usf_status status = usf_api_post(usf_call_api(call, USF_CMS), question, &answer, err,
                                     "/v1/vehicles/%s/stored-keys", call->round.round.vin.text);
    USF_TRY(usf_call_fail_round_if_revoked(call, status, err));
    return usf_json_keep(out, json_incref(json_object_get(answer, "items")), err);
}

static usf_status check_item(const usf_vin *vin, const usf_item *item, const json_t *record,
                             const usf_items *reported, usf_error *err)
{
    if (!json_is_true(json_object_get(record, "built")))
        return usf_fail(err, USF_FORBIDDEN, "part-not-in-vehicle",
                        "vehicle %s is not built with the part %s in ECU \"%s\"", vin->text,
                        item->part.text, item->ecu.text);
    int64_t highest = 0;
    USF_TRY(usf_json_uint(record, "highest_reported", &highest, err));
    const usf_item *running = usf_items_find(reported, item);
    if (!running)
        return usf_fail(err, USF_CONFLICT, "part-not-in-order",
                        "the order of vehicle %s has no version for the part %s in ECU \"%s\"",
                        vin->text, item->part.text, item->ecu.text);
    if (running->version > highest)
        highest = running->version;
    if (item->version < highest || item->version == running->version)
        return usf_fail(err, USF_CONFLICT, "downgrade",
                        "%s %" PRId64 " is no upgrade: vehicle %s has reported version %" PRId64,
                        item->part.text, item->version, vin->text, highest);
    return USF_OK;
}

static usf_status require_whole_sets(usf_call *call, const usf_items *left_out, usf_error *err)
{
    USF_OWNED(json_t) *records = NULL;
    if (left_out->count)
        USF_TRY(fetch_records(call, left_out, NULL, &records, err));
    for (size_t i = 0; i < left_out->count; i++) {
        const usf_item *item = &left_out->items[i];
        if (!json_is_false(json_object_get(json_array_get(records, i), "built")))
            return usf_fail(err, USF_FORBIDDEN, "incomplete-set",
                            "the list lacks %s %" PRId64 " for ECU \"%s\", which is part of a set",
                            item->part.text, item->version, item->ecu.text);
    }
    return USF_OK;
}

/* A stored key opens only for the image that it was made for, so this ties it to the approval. */
static usf_status require_approved_images(const usf_items *list, const psa_admitted *admitted,
                                          const psa_needed_keys *keys, usf_error *err)
{
    for (const psa_needed_key *key = keys->items; key < keys->items + keys->count; key++)
        if (!key->category->per_ecu &&
            (key->item >= admitted->images.count ||
             !usf_digest_equal(&key->image, &admitted->images.items[key->item])))
            return usf_fail(err, USF_FORBIDDEN, "not-admitted",
                            "%s %" PRId64 " has another image than the one that was approved",
                            list->items[key->item].part.text, list->items[key->item].version);
    return USF_OK;
}

static usf_status find_needed_keys(usf_call *call, usf_view document, const usf_items *list,
                                   psa_needed_keys *out, usf_error *err)
{
    USF_OWNED(json_t) *records = NULL;
    USF_OWNED(usf_items) reported = {0};
    USF_OWNED(psa_admitted) admitted = {0};
    USF_TRY(
        usf_round_read_order(call->service->db, &call->round.round.nonce, &reported, NULL, err));
    if (call->policy->by_campaign) {
        USF_TRY(usf_call_fail_round_if_revoked(
            call, psa_admit_list(call, document, list, &reported, &admitted, err), err));
        USF_TRY(require_whole_sets(call, &admitted.left_out, err));
    }
    USF_TRY(fetch_records(call, list, json_object_get(call->body, "software_keys"), &records, err));
    for (size_t i = 0; i < list->count; i++)
        USF_TRY(check_item(&call->round.round.vin, &list->items[i], json_array_get(records, i),
                           &reported, err));
    USF_TRY(psa_read_needed_keys(call, list, records, out, err));
    return call->policy->by_campaign ? require_approved_images(list, &admitted, out, err) : USF_OK;
}

static usf_status list_releases(const usf_install_steps *steps, json_t *out, usf_error *err)
{
    for (size_t i = 0; i < steps->count; i++) {
        const usf_item *item = &steps->items[i].item;
        USF_TRY(usf_json_push(
            out,
            json_pack("{ss sI}", "part", item->part.text, "version", (json_int_t)item->version),
            err));
    }
    return USF_OK;
}

static usf_status record_step(usf_call *call, const usf_step_request *step,
                              const psa_vehicle *vehicle, const psa_key_array *made, json_t **out,
                              usf_error *err)
{
    USF_OWNED(json_t) *steps = NULL;
    USF_OWNED(json_t) *releases = json_array();
    usf_digest ska;
    usf_digest mkm;
    USF_TRY(usf_install_steps_to_json(&made->steps, &steps, err));
    USF_TRY(list_releases(&made->steps, releases, err));
    USF_TRY(usf_sha256(usf_buf_view(&made->ska), &ska, err));
    USF_TRY(usf_sha256(usf_buf_view(&made->mkm), &mkm, err));
    USF_TRY(
        usf_json_keep(out,
                      json_pack("{so so sO}", "ska", usf_json_base64(usf_buf_view(&made->ska)),
                                "mkm", usf_json_base64(usf_buf_view(&made->mkm)), "steps", steps),
                      err));
    json_t *facts = json_pack("{ss ss ss sO}", "ska", usf_digest_hex(&ska).text, "mkm",
                              usf_digest_hex(&mkm).text, "recipient", vehicle->fingerprint.text,
                              "releases", releases);
    USF_TRY(usf_call_finish_json_step(call, step, facts, *out, err));
    const psa *self = call->state;
    usf_note note = {.key = usf_key_ref_label(self->storage_keys.keys[0])};
    return usf_call_recordf(call, note, err, "%zu stored keys for %zu parts", made->key_count,
                            made->steps.count);
}

static usf_status take_step(usf_call *call, const usf_step_request *step, usf_view envelope,
                            json_t **out, usf_error *err)
{
    USF_OWNED(usf_items) list = {0};
    USF_OWNED(psa_needed_keys) needed = {0};
    USF_OWNED(usf_envelope) opened = {0};
    USF_TRY(usf_within(verify_list(call, envelope, &opened, &list, err), err, "the software list"));
    USF_TRY(find_needed_keys(call, usf_buf_view(&opened.content), &list, &needed, err));

    USF_OWNED(psa_vehicle) vehicle = {0};
    USF_OWNED(psa_key_array) made = {0};
    USF_TRY(psa_find_vehicle(call, &vehicle, err));
    USF_TRY(psa_make_key_array(call, &vehicle.recipient, &list, &needed, &made, err));
    return record_step(call, step, &vehicle, &made, out, err);
}

/* The step must have been committed, since the PSS signs only digests that it finds in the
 * ledger. */
static usf_status sign_and_answer(usf_call *call, const json_t *made, usf_error *err)
{
    USF_OWNED(usf_buf) ska = {0};
    USF_OWNED(usf_buf) mkm = {0};
    USF_OWNED(usf_buf) signed_ska = {0};
    USF_OWNED(usf_buf) signed_mkm = {0};
    USF_OWNED(usf_certs) signer = {0};
    USF_TRY(usf_json_bytes(made, "ska", &ska, err));
    USF_TRY(usf_json_bytes(made, "mkm", &mkm, err));
    const usf_enclosure both[] = {{USF_MATERIAL_SKA, usf_buf_view(&ska), &signed_ska},
                                  {USF_MATERIAL_MKM, usf_buf_view(&mkm), &signed_mkm}};
    USF_TRY(usf_pss_enclose(usf_call_api(call, USF_PSS), &call->round.round.nonce, both,
                            USF_COUNT(both), &signer, err));
    return usf_call_answer(
        call,
        json_pack("{so so so sO}", "ska", usf_json_base64(usf_buf_view(&signed_ska)), "mkm",
                  usf_json_base64(usf_buf_view(&signed_mkm)), "certificate", usf_json_pem(&signer),
                  "steps", json_object_get(made, "steps")),
        err);
}

usf_status psa_make_key_material(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    USF_OWNED(usf_buf) envelope = {0};
    USF_OWNED(usf_buf) key_ids = {0};
    USF_TRY(usf_json_bytes(call->body, "software_list", &envelope, err));
    if (json_object_get(call->body, "software_keys"))
        USF_TRY(usf_json_dump(json_object_get(call->body, "software_keys"), &key_ids, err));
    usf_step_request step = {USF_STEP_KEY_MATERIAL, .mac_keys = &self->mac_keys};
    const usf_view asked[] = {usf_buf_view(&envelope), usf_buf_view(&key_ids)};
    USF_TRY(usf_sha256_fields(asked, USF_COUNT(asked), &step.request, err));
    USF_TRY(usf_call_load_round(
        call, call->policy->by_campaign ? USF_STEP_KEY_MATERIAL " " USF_STEP_OFFER : step.name,
        err));
    USF_TRY(usf_call_check_round(call, err));

    USF_OWNED(json_t) *made = NULL;
    USF_TRY(usf_call_begin_json_step(call, &step, &made, err));
    if (!made)
        USF_TRY(take_step(call, &step, usf_buf_view(&envelope), &made, err));
    /* A retry has nothing to store, and still commits: the commit fails if trust has changed, so
     * the PSS is never asked on the strength of an outdated check. */
    USF_TRY(usf_call_commit(call, err));
    return sign_and_answer(call, made, err);
}
