/* What the PSS does unasked: it ends expired rounds, and tells the CMS its certificates. */
#include "pss.h"

#include "daemon/expiry.h"

#define SWEEP_SIZE 500
#define SWEEP_MS 400
#define REGISTRATION_TIMEOUT_MS 1000
#define REGISTRATION_PAUSE_MS 5000

/* It reads the first entry of an index. */
const char pss_figures_sql[] =
    "SELECT json_build_object('sweep', json_build_object('lag_seconds', greatest(0, date_part("
    "  'epoch', now() - (SELECT expires FROM ledger.rounds WHERE NOT swept ORDER BY expires LIMIT "
    "1)"
    "))::bigint))::text AS figures";

static usf_status sweep(usf_call *call, usf_error *err)
{
    int64_t deadline_ms = usf_clock_ms() + SWEEP_MS;
    for (size_t swept = SWEEP_SIZE; swept == SWEEP_SIZE && usf_clock_ms() < deadline_ms;) {
        call->entry.trust = USF_ANY_TRUST;
        USF_TRY(usf_call_begin_change(call, err));
        USF_TRY(usf_rounds_sweep(&call->entry, SWEEP_SIZE, &swept, err));
        if (swept)
            USF_TRY(usf_call_commit(call, err));
    }
    usf_entry_cleanup(&call->entry);
    return USF_OK;
}

/* Signing does not depend on this, so a CMS that is away only puts it off. */
static void register_signers(usf_call *call, pss *self)
{
    usf_api cms = usf_call_api(call, USF_CMS);
    cms.timeout_ms = REGISTRATION_TIMEOUT_MS;
    usf_error err;
    while (self->registered < self->keys.count && usf_clock_ms() >= self->next_registration_ms) {
        const pss_key *key = &self->keys.items[self->registered];
        if (key->anchors != USF_ANCHORS_PRODUCER ||
            usf_api_post(cms, json_pack("{sO}", "certificate", key->certificate), NULL, &err,
                         "/v1/signers") == USF_OK)
            self->registered++;
        else
            self->next_registration_ms =
                err.status == USF_UNAVAILABLE ? usf_clock_ms() + REGISTRATION_PAUSE_MS : INT64_MAX;
    }
}

usf_status pss_upkeep(usf_call *call, usf_error *err)
{
    pss *self = call->state;
    USF_TRY(sweep(call, err));
    register_signers(call, self);
    return USF_OK;
}

/* Every package needs all four Producer keys, and a general key serves only its own callers. */
bool pss_signer(const void *state, size_t index, usf_credential *out)
{
    const pss *self = state;
    if (index >= self->keys.count)
        return false;
    const pss_key *key = &self->keys.items[index];
    bool is_producer = key->anchors == USF_ANCHORS_PRODUCER;
    *out = (usf_credential){is_producer ? "signer" : "general-key", key->name.text,
                            &key->identity.chain, key->anchors, is_producer};
    return true;
}

usf_status pss_describe(const void *state, json_t *status, usf_error *err)
{
    usf_credential it;
    for (size_t i = 0; pss_signer(state, i, &it); i++)
        USF_TRY(usf_expiry_add_certificates(status, it.use, it.chain, err));
    return USF_OK;
}
