/* Keeps each final revocation that a CRL has shown, since a CA may leave it out of later CRLs. A
 * hold is not final, and is not kept.
 *
 * The other services enforce these rows without checking a MAC, since a row can only take trust
 * away. The CMS checks the MACs before it offers software or takes a report. Otherwise a changed
 * row could lift a revocation, or make a good release look revoked, so that vehicles would be told
 * that they are up to date. */
#include "trust/trust.h"

#include <string.h>

static const char keep_sql[] =
    "INSERT INTO cms.revocations VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";

#define REVOCATIONS_RECORD(anchors, ca, entries)                                                   \
    USF_RECORD(usf_view_text("unisuf.revocations.v1"), usf_view_text(anchors), ca, entries)
#define ROW_RECORD(row)                                                                            \
    REVOCATIONS_RECORD(usf_row_text(row, "anchors"), usf_row_bytes(row, "der"),                    \
                       usf_row_bytes(row, "entries"))

usf_status cms_rotate_revocations_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    return usf_keyring_renew(cms_mac_keys(call), ROW_RECORD(row), usf_row_text(row, "mac"), out,
                             err);
}

static usf_status write_row(usf_call *call, const char *anchors, const usf_cert *ca,
                            usf_view entries, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_cert_to_der(ca, &der, err));
    usf_record record = REVOCATIONS_RECORD(anchors, usf_buf_view(&der), entries);
    usf_digest digest;
    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(usf_sha256_fields(record.fields, record.count, &digest, err));
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL, record, mac, err));
    if (!call->entry.txn)
        USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_change_trust(call, err));
    USF_TRY(usf_call_query(call, keep_sql,
                           USF_PARAMS(usf_param_digest(&digest), usf_param_text(anchors),
                                      usf_param_bytes(usf_buf_view(&der)), usf_param_bytes(entries),
                                      usf_param_text(mac)),
                           NULL, err));
    return usf_call_recordf(call, (usf_note){"keep-revocations", .digest = &digest}, err,
                            "%zu by %s", entries.len / USF_KEPT_ENTRY_SIZE,
                            usf_cert_subject(ca).text);
}

usf_status cms_keep_revocations(usf_call *call, usf_anchors set, usf_crl *crl,
                                const usf_certs *authorities, usf_error *err)
{
    const usf_trust *trust = call->snapshot->trust[set];
    usf_cert *ca = NULL;
    if (usf_crl_count(crl) == 0)
        return USF_OK;
    /* If the CRL's CA is unknown or is itself revoked, no valid path leads through it, so its
     * revocations need no keeping. */
    if (usf_trust_find_crl_issuer(trust, crl, authorities, &ca, err) != USF_OK)
        return err->status == USF_REJECTED ? USF_OK : usf_failure(err);
    USF_OWNED(usf_buf) entries = {0};
    USF_TRY(usf_kept_find_new(usf_trust_kept(trust), ca, crl, &entries, err));
    return entries.len ? write_row(call, usf_anchors_name(set), ca, usf_buf_view(&entries), err)
                       : USF_OK;
}

usf_status cms_keep_loaded_revocations(usf_call *call, const usf_certs *authorities, usf_error *err)
{
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        const usf_crls *crls = &call->snapshot->crls[set];
        for (size_t i = 0; i < crls->count; i++)
            USF_TRY(cms_keep_revocations(call, set, crls->items[i], authorities, err));
    }
    return USF_OK;
}

usf_status cms_revocations_upkeep(usf_call *call, usf_error *err)
{
    cms *self = call->state;
    if (self->has_kept_revocations && self->kept_at_counter == call->snapshot->counter)
        return USF_OK;
    USF_OWNED(usf_certs) authorities = {0};
    USF_TRY(cms_known_authorities(call, &authorities, err));
    usf_status status = cms_keep_loaded_revocations(call, &authorities, err);
    if (status == USF_OK && call->entry.txn)
        status = usf_call_commit(call, err);
    usf_entry_cleanup(&call->entry);
    self->has_kept_revocations = status == USF_OK;
    self->kept_at_counter = call->snapshot->counter;
    /* A lost race means that the trust counter has moved, so the next upkeep tries again. */
    return status != USF_OK && usf_error_is(err, USF_RACE) ? USF_OK : status;
}

static usf_status check_kept_macs(usf_call *call, usf_anchors set, usf_error *err)
{
    const char *anchors = usf_anchors_name(set);
    const usf_view fields[] = {usf_view_text("revocations"), usf_view_text(anchors)};
    usf_digest key;
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    if (usf_trust_cache_find(call->snapshot->cache, &key, NULL))
        return USF_OK;
    const usf_rows *rows = call->snapshot->stored;
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        if (strcmp(usf_row_text(row, "kind"), "revocations") == 0 &&
            strcmp(usf_row_text(row, "anchors"), anchors) == 0)
            USF_TRY(usf_within(usf_keyring_check(cms_mac_keys(call), NULL, ROW_RECORD(row),
                                                 usf_row_text(row, "mac"), err),
                               err, "a row of the kept revocations for `trust.%s`", anchors));
    usf_trust_cache_keep(call->snapshot->cache, &key, &(usf_passed_check){0});
    return USF_OK;
}

usf_status cms_check_chain(usf_call *call, usf_anchors set, const usf_certs *chain,
                           usf_cert_purpose purpose, usf_time at, usf_error *err)
{
    USF_TRY(check_kept_macs(call, set, err));
    return usf_snapshot_validate(call->snapshot, set, chain, purpose, at, err);
}
