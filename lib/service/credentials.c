#include "service/credentials.h"

#include "base/refusals.h"
#include "daemon/expiry.h"

#include <stdio.h>
#include <string.h>

enum {
    TLS,
    AUDIT,
    FIRST_SIGNER
};

/* Lists the TLS certificate, the audit certificate, and then the signers. False past the last. */
static bool credential_at(const usf_snapshot *snapshot, size_t index, usf_credential *out)
{
    const usf_setup *setup = usf_snapshot_setup(snapshot);
    if (index >= FIRST_SIGNER)
        return setup->definition->signer &&
               setup->definition->signer(setup->state, index - FIRST_SIGNER, out);
    const char *use = index == TLS ? "tls" : "audit";
    *out = (usf_credential){use, use, &(index == TLS ? setup->tls : setup->audit)->chain,
                            USF_ANCHORS_PRODUCER, .is_essential = true};
    return true;
}

static usf_status validate(const usf_snapshot *snapshot, const usf_credential *it, usf_error *err)
{
    bool is_tls = it->chain == &usf_snapshot_setup(snapshot)->tls->chain;
    return usf_within(usf_snapshot_validate(snapshot, it->anchors, it->chain,
                                            is_tls ? USF_FOR_TLS_SERVER : USF_FOR_SIGNING, 0, err),
                      err, "this replica's %s key", it->name);
}

usf_status usf_credentials_check(const usf_snapshot *snapshot, usf_error *err)
{
    usf_credential it;
    for (size_t i = 0; credential_at(snapshot, i, &it); i++)
        if (it.is_essential)
            USF_TRY(validate(snapshot, &it, err));
    return USF_OK;
}

usf_status usf_credentials_require_unrevoked(const usf_snapshot *snapshot, usf_error *err)
{
    usf_credential tls;
    credential_at(snapshot, TLS, &tls);
    if (validate(snapshot, &tls, err) == USF_OK || !usf_error_is_revocation(err))
        return USF_OK;
    return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "%s", err->message);
}

static bool find_signer(const usf_snapshot *snapshot, const usf_credential *like,
                        usf_credential *out)
{
    for (size_t i = FIRST_SIGNER; credential_at(snapshot, i, out); i++)
        if (out->anchors == like->anchors && strcmp(out->name, like->name) == 0)
            return true;
    return false;
}

usf_status usf_credentials_compare(const usf_snapshot *old, const usf_snapshot *fresh,
                                   usf_error *err)
{
    usf_credential next;
    usf_credential before;
    for (size_t i = FIRST_SIGNER; credential_at(fresh, i, &next); i++) {
        if (validate(fresh, &next, err) == USF_OK || !find_signer(old, &next, &before) ||
            validate(old, &before, &(usf_error){0}) != USF_OK)
            continue;
        /* A new CRL file may revoke the certificate that is in use. Refusing that reload would keep
         * the revoked key signing. */
        if (!usf_error_is_revocation(err) || !usf_certs_contain(before.chain, next.chain->items[0]))
            return usf_failure(err);
    }
    return USF_OK;
}

/* A stale CRL shows among the expiries. A required CRL that was never loaded would show nowhere, so
 * its anchor is listed as unusable. */
static usf_status describe_missing_crls(const usf_snapshot *snapshot, usf_anchors set,
                                        json_t *status, usf_error *err)
{
    const usf_setup *setup = usf_snapshot_setup(snapshot);
    usf_error fault;
    for (size_t i = 0; setup->policy.require_crl[set] && i < setup->anchors[set].count; i++) {
        usf_cert *anchor = setup->anchors[set].items[i];
        if (usf_cert_is_ca(anchor) && usf_cert_not_after(anchor) >= usf_time_now() &&
            usf_trust_require_crl(snapshot->trust[set], anchor, NULL, &fault) != USF_OK &&
            usf_error_is(&fault, "crl-missing"))
            USF_TRY(usf_expiry_add_unusable(status, "anchor", anchor, &fault, err));
    }
    return USF_OK;
}

usf_status usf_credentials_describe_faults(const usf_snapshot *snapshot, json_t *status,
                                           usf_error *err)
{
    usf_credential it;
    usf_error fault;
    for (size_t i = 0; credential_at(snapshot, i, &it); i++)
        if (validate(snapshot, &it, &fault) != USF_OK)
            USF_TRY(usf_expiry_add_unusable(status, it.use, it.chain->items[0], &fault, err));
    USF_TRY(describe_missing_crls(snapshot, USF_ANCHORS_VEHICLES, status, err));
    return describe_missing_crls(snapshot, USF_ANCHORS_SUPPLIERS, status, err);
}

usf_status usf_credentials_describe_expiries(const usf_snapshot *snapshot, json_t *status,
                                             usf_error *err)
{
    const usf_setup *setup = usf_snapshot_setup(snapshot);
    USF_TRY(usf_expiry_add_certificates(status, "tls", &setup->tls->chain, err));
    USF_TRY(usf_expiry_add_certificates(status, "audit", &setup->audit->chain, err));
    if (setup->definition->describe)
        USF_TRY(setup->definition->describe(setup->state, status, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        char use[32];
        snprintf(use, sizeof use, "anchor-%s", usf_anchors_name(set));
        USF_TRY(usf_expiry_add_certificates(status, use, &setup->anchors[set], err));
        USF_TRY(usf_expiry_add_crls(status, usf_anchors_name(set), setup->policy.require_crl[set],
                                    &snapshot->crls[set], err));
    }
    return USF_OK;
}
