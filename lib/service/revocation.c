/* The part of steps.h that checks whether the vehicle, the supplier and the releases of a round are
 * still trusted, and whether its campaigns still run. */
#include "service/steps.h"

#include "api/cms.h"
#include "base/refusals.h"
#include "service/campaigns.h"
#include "service/suppliers.h"

#include <string.h>

usf_status usf_call_fail_round_if_revoked(usf_call *call, usf_status status, usf_error *err)
{
    if (status != USF_OK && call->round.rows && usf_error_is_revocation(err))
        call->revokes_round = true;
    return status;
}

usf_status usf_call_vehicle_chain(usf_call *call, const usf_vin *vin, const char *use,
                                  usf_certs *out, usf_error *err)
{
    const usf_snapshot *snapshot = call->snapshot;
    usf_digest key;
    const usf_view fields[] = {usf_view_text("vehicle"), usf_view_text(vin->text),
                               usf_view_text(use)};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    USF_OWNED(usf_passed_check) enrolled = {0};
    if (!usf_trust_cache_find(snapshot->cache, &key, &enrolled)) {
        USF_TRY(usf_cms_vehicle_chain(usf_call_api(call, USF_CMS), vin, use, &enrolled.chain, err));
        usf_vin named;
        USF_TRY(usf_cert_vin(enrolled.chain.items[0], &call->setup->vin_sources, &named, err));
        if (!usf_vin_equal(&named, vin))
            return usf_fail(err, USF_CONFLICT, "record-forged",
                            "the CMS gave the certificate of %s for vehicle %s", named.text,
                            vin->text);
        usf_trust_cache_keep(snapshot->cache, &key, &enrolled);
    }
    usf_cert_purpose purpose =
        strcmp(use, "signing") == 0 ? USF_FOR_SIGNING : USF_FOR_RECEIVING_KEYS;
    USF_TRY(usf_within(
        usf_snapshot_validate(snapshot, USF_ANCHORS_VEHICLES, &enrolled.chain, purpose, 0, err),
        err, "vehicle %s", vin->text));
    return usf_certs_add_all(out, &enrolled.chain, err);
}

usf_status usf_call_require_same_certificate(const usf_call *call, const char *use,
                                             const usf_certs *enrolled, const usf_digest *used,
                                             usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_cert_digest(enrolled->items[0], &digest, err));
    if (!usf_digest_equal(&digest, used))
        return usf_fail(err, USF_FORBIDDEN, "vehicle-replaced",
                        "vehicle %s: the %s certificate of this round was replaced",
                        call->round.round.vin.text, use);
    return USF_OK;
}

/* Replacing a vehicle's certificate revokes its rounds, but misses a round that was opened while
 * the replacement was being committed. So each step compares the certificates itself. */
static usf_status check_vehicle(usf_call *call, const char *use, const usf_digest *used,
                                usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_call_vehicle_chain(call, &call->round.round.vin, use, &chain, err));
    return usf_call_require_same_certificate(call, use, &chain, used, err);
}

/* Checks again what a step relied on, if trust has moved since it happened. */
static usf_status check_step(usf_call *call, const char *name, usf_error *err)
{
    usf_stored_step step;
    if (!usf_round_find_step(&call->round, name, &step) || step.trust == call->snapshot->counter)
        return USF_OK;
    usf_digest key;
    const usf_view fields[] = {usf_view_text(name), usf_view_array(call->round.round.nonce.bytes)};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    if (usf_trust_cache_find(call->snapshot->cache, &key, NULL))
        return USF_OK;

    USF_OWNED(json_t) *facts = NULL;
    USF_TRY(usf_call_step_facts(call, name, &facts, err));
    json_t *releases = json_object_get(facts, "releases");
    if (json_object_get(facts, "supplier"))
        USF_TRY(usf_supplier_check(call, usf_json_peek(facts, "supplier"),
                                   json_integer_value(json_object_get(facts, "first_published")),
                                   err));
    if (json_object_get(facts, "recipient")) {
        usf_digest recipient;
        USF_TRY(usf_json_digest(facts, "recipient", &recipient, err));
        USF_TRY(check_vehicle(call, "receiving", &recipient, err));
    }
    const json_t *campaigns = json_object_get(facts, "campaigns");
    for (size_t i = 0; i < json_array_size(campaigns); i++) {
        usf_name campaign;
        const usf_stored_campaign *running = NULL;
        USF_TRY(usf_json_name(json_array_get(campaigns, i), NULL, &campaign, err));
        USF_TRY(usf_call_running_campaign(call, campaign.text, &running, err));
    }
    if (json_array_size(releases))
        USF_TRY(usf_api_post(usf_call_api(call, USF_CMS), json_pack("{sO}", "releases", releases),
                             NULL, err, "/v1/release-checks"));
    usf_trust_cache_keep(call->snapshot->cache, &key, &(usf_passed_check){0});
    return USF_OK;
}

static usf_status check_round(usf_call *call, usf_error *err)
{
    if (!*call->round.round.vin.text)
        return check_step(call, USF_STEP_SOFTWARE_KEY, err);
    USF_TRY(check_vehicle(call, "signing", &call->round.signer, err));
    USF_TRY(check_step(call, USF_STEP_OFFER, err));
    USF_TRY(check_step(call, USF_STEP_SEAL_DOWNLOAD, err));
    USF_TRY(check_step(call, USF_STEP_KEY_MATERIAL, err));
    return check_step(call, USF_STEP_SEAL_INSTALL, err);
}

usf_status usf_call_check_round(usf_call *call, usf_error *err)
{
    return usf_call_fail_round_if_revoked(call, check_round(call, err), err);
}
