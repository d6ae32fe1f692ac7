/* What the PSS does in the background: it ends expired rounds and drops their stored answers, and
 * registers its signing certificates with the CMS. This file also gives the PSS's part of the
 * status document. */
#include "pss.h"

#include "daemon/expiry.h"

#define SWEEP_SIZE 500
#define SWEEP_MS 400
#define REGISTRATION_TIMEOUT_MS 1000
#define REGISTRATION_PAUSE_MS 5000

/* How long ago the oldest round that is still to be swept has expired. It is cheap enough to run
 * often, since it reads only the first entry of an index. */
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

/* Signing does not depend on the registration, so no failure is passed on. If the CMS is away, this
 * tries again later; if the CMS refuses, it tries again only after a reload. */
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

/* A Producer key is essential, since every package needs all four. A general key is not: without
 * it, only its own callers fail. */
bool pss_signer_at(const void *state, size_t index, usf_credential *out)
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
    for (size_t i = 0; pss_signer_at(state, i, &it); i++)
        USF_TRY(usf_expiry_add_certificates(status, it.use, it.chain, err));
    return USF_OK;
}
