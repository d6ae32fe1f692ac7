/* POST /v1/ecu-key-imports: takes a batch of ECU keys that a station has wrapped to the PSA's
 * import key, and gives their stored form, for the caller to hand to the CMS. GET /v1/import-key
 * gives that key's certificate.
 *
 * A wrapped key does not say whose it is. An unsigned batch could be edited to give one vehicle's
 * key to another, which would then receive it in a package. So a pinned station must have signed
 * the batch, and nothing of it reaches the token before that is checked. */
#include "psa.h"

#include "format/factory/factory.h"

/* A renewed station may be pinned twice with one key, so the certificate that ends last is
 * taken. */
static usf_status find_signer(usf_call *call, const usf_factory_batch *batch, usf_cert **out,
                              usf_error *err)
{
    const usf_certs *pinned = &((const psa *)call->state)->factory.import_from;
    usf_digest digest;
    USF_TRY(usf_factory_batch_digest(batch, &digest, err));
    usf_call_about(call, &(usf_note){.digest = &digest});
    for (size_t i = 0; i < pinned->count; i++) {
        usf_cert *station = pinned->items[i];
        if (usf_signature_verify(X509_get0_pubkey(station), &digest,
                                 usf_buf_view(&batch->signature), err) == USF_OK &&
            (!*out || usf_cert_not_after(station) > usf_cert_not_after(*out)))
            *out = station;
    }
    if (*out)
        return psa_station_check_expiry(*out, err);
    usf_error_set(err, USF_FORBIDDEN, "station-not-pinned", "%s",
                  batch->signature.len
                      ? "it was altered, or its signer is not a station that the PSA imports from"
                      : "it is not signed, and the PSA imports only what a station has signed");
    return usf_hint(err, "the PSA's configuration pins stations in `factory.import_from`");
}

static usf_status find_import_key(const psa *self, const usf_key_manifest *transport,
                                  usf_key_ref **out, usf_error *err)
{
    if (!(self->import_suites >> transport->suite & 1))
        return usf_fail(err, USF_REJECTED, "no-usable-suite",
                        "its key suite, %s, is not one that the policy and the PSA's token allow",
                        usf_suite_name(transport->suite));
    for (size_t i = 0; i < self->factory.import_keys.count; i++) {
        const usf_identity *identity = &self->factory.import_keys.items[i];
        usf_digest digest;
        USF_TRY(usf_cert_digest(identity->chain.items[0], &digest, err));
        *out = identity->key;
        if (usf_digest_equal(&digest, &transport->recipient))
            return USF_OK;
    }
    usf_error_set(err, USF_REJECTED, "wrong-recipient",
                  "it is not wrapped to an import key of the PSA");
    return usf_hint(err, "unisuf-vcm ecu-key certificate -o FILE");
}

/* Checks the key's category and size, and refuses a second key with the same id or for the same ECU
 * and category: a vehicle finds a key by its id, and an ECU has only one of each category. */
static usf_status check_key(const usf_policy *policy, const usf_factory_key *key,
                            const psa_owner *owner, json_t *seen, usf_error *err)
{
    USF_OWNED(json_t) *named = json_pack("{ss}", "category", key->category.text);
    const usf_category *category = NULL;
    USF_TRY(usf_policy_ecu_category(policy, named, &category, err));
    /* AES key wrap adds eight bytes. */
    size_t bits = (key->wrapped.len - 8) * 8;
    if (bits != category->bits)
        return usf_fail(err, USF_REJECTED, "wrong-key-size",
                        "it has %zu bits, and the policy wants %zu", bits, category->bits);
    USF_OWNED(char) *place = NULL;
    USF_TRY(usf_format(&place, err, "%s/%s", owner->category, owner->name));
    if (json_object_get(seen, place) || json_object_get(seen, usf_id_hex(&key->key_id).text))
        return usf_fail(err, USF_REJECTED, "duplicate-key",
                        "an earlier key of the batch has the same id, or is for the same ECU");
    USF_TRY(usf_json_set(seen, place, json_true(), err));
    return usf_json_set(seen, usf_id_hex(&key->key_id).text, json_true(), err);
}

typedef struct {
    usf_cert *station;
    usf_session *session;
    usf_key *transport;
    json_t *seen;
    json_t *keys;
} key_import;

static void key_import_cleanup(key_import *self)
{
    usf_key_cleanup(&self->transport);
    usf_session_cleanup(&self->session);
    json_decref(self->seen);
    json_decref(self->keys);
}

static usf_status import_one_key(usf_call *call, key_import *self, const usf_factory_key *given,
                                 usf_error *err)
{
    psa_owner owner = psa_ecu_owner(given->category.text, &given->vin, &given->ecu);
    usf_stored_key stored = {given->key_id};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(check_key(call->policy, given, &owner, self->seen, err));
    USF_TRY(usf_key_unwrap(self->transport, (usf_view){given->wrapped.bytes, given->wrapped.len},
                           USF_KEY_FOR_TRANSIT, &key, err));
    USF_TRY(psa_store_key(call->state, self->session, key, &owner, &stored, err));
    USF_TRY(usf_call_recordf(call,
                             (usf_note){.vin = given->vin.text, .key = usf_id_hex(&stored.id).text},
                             err, "%s key for ECU %s, from %s", given->category.text,
                             given->ecu.text, usf_cert_subject(self->station).text));
    return usf_json_push(
        self->keys, usf_ecu_key_to_json(&given->vin, &given->ecu, &given->category, &stored), err);
}

usf_status psa_import_ecu_keys(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_factory_batch) batch = {0};
    USF_OWNED(key_import) self = {.seen = json_object(), .keys = json_array()};
    usf_key_ref *ref = NULL;
    USF_TRY(usf_json_bytes(call->body, "batch", &der, err));
    USF_TRY(usf_factory_batch_read(usf_buf_view(&der), &batch, err));
    USF_TRY(find_import_key(call->state, &batch.transport, &ref, err));
    USF_TRY(find_signer(call, &batch, &self.station, err));

    USF_OWNED(usf_key) *import_key = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &self.session, err));
    USF_TRY(usf_key_use(self.session, ref, &import_key, err));
    USF_TRY(usf_within(usf_suite_unwrap(batch.transport.suite, import_key, &batch.transport.key_id,
                                        &batch.transport.wrapped, USF_KEY_FOR_UNWRAPPING,
                                        &self.transport, err),
                       err, "the transport key"));
    for (size_t i = 0; i < batch.keys.count; i++) {
        const usf_factory_key *key = &batch.keys.items[i];
        USF_TRY(usf_within(import_one_key(call, &self, key, err), err, "the %s key of %s/%s",
                           key->category.text, key->vin.text, key->ecu.text));
    }
    return usf_call_answer(call, json_pack("{sO}", "keys", self.keys), err);
}

usf_status psa_show_import_key(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    if (self->factory.import_keys.count == 0) {
        usf_error_set(err, USF_NOT_FOUND, "no-import-key", "the PSA has no import key");
        return usf_hint(err, "the PSA's configuration lists them in `factory.import_keys`");
    }
    const usf_identity *newest = &self->factory.import_keys.items[0];
    usf_digest digest;
    usf_suite suite = 0;
    USF_TRY(usf_cert_digest(newest->chain.items[0], &digest, err));
    if (!usf_policy_pick_suite(call->policy, self->import_suites, newest->type, &suite))
        return usf_fail(err, USF_REJECTED, "no-usable-suite",
                        "no key suite fits the import key, the policy and the PSA's token");
    return usf_call_answer(call,
                           json_pack("{so ss ss}", "certificate", usf_json_pem(&newest->chain),
                                     "fingerprint", usf_digest_hex(&digest).text, "suite",
                                     usf_suite_name(suite)),
                           err);
}
