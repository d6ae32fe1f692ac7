/* Finds the certificate that a round's keys are wrapped to. A caller names only the round, and the
 * PSA fetches the certificate itself, so no caller can have a key wrapped to a recipient of its
 * choice. */
#include "psa.h"

void psa_vehicle_cleanup(psa_vehicle *vehicle)
{
    usf_certs_cleanup(&vehicle->chain);
}

usf_status psa_find_vehicle(usf_call *call, psa_vehicle *out, usf_error *err)
{
    const psa *self = call->state;
    const usf_vin *vin = &call->round.round.vin;
    USF_TRY(usf_call_fail_round_if_revoked(
        call, usf_call_vehicle_chain(call, vin, "receiving", &out->chain, err), err));
    out->recipient.certificate = out->chain.items[0];
    usf_digest digest;
    USF_TRY(usf_cert_digest(out->recipient.certificate, &digest, err));
    out->fingerprint = usf_digest_hex(&digest);
    usf_key_type type = 0;
    USF_TRY(usf_public_key_type(X509_get0_pubkey(out->recipient.certificate), &type, err));
    if (!usf_policy_pick_suite(call->policy, self->suites & call->round.accepts, type,
                               &out->recipient.suite))
        return usf_fail(err, USF_REJECTED, "no-usable-suite",
                        "no key suite fits the key of vehicle %s, its order, the policy and the "
                        "PSA's token",
                        vin->text);
    return USF_OK;
}
