#include "service/snapshot.h"

#include "daemon/stored_trust.h"
#include "ledger/chain.h"

static const char trust_sql[] = "SELECT kind, anchors, der, entries, mac FROM cms.trust";

void usf_snapshot_release(usf_snapshot *snapshot)
{
    if (!snapshot || --snapshot->references > 0)
        return;
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++)
        usf_http_client_free(snapshot->peers[kind]);
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        usf_trust_free(snapshot->trust[set]);
        usf_crls_cleanup(&snapshot->crls[set]);
    }
    usf_rows_cleanup(&snapshot->stored);
    usf_verdicts_free(snapshot->verdicts);
    usf_setup_release(snapshot->setup);
    free(snapshot);
}

static usf_status load_trust(usf_snapshot *snapshot, usf_anchors set, usf_error *err)
{
    static const char *const titles[] = {"Producer", "vehicle", "supplier", "general-key"};
    const usf_setup *setup = snapshot->setup;
    usf_stored_trust source = {snapshot->stored, usf_anchors_name(set), titles[set],
                               &setup->anchors[set], setup->policy.require_crl[set]};
    USF_TRY(usf_crls_add_all(&snapshot->crls[set], &setup->crls[set], err));
    USF_TRY(usf_stored_trust_load(&source, &snapshot->crls[set], &snapshot->trust[set], err));
    usf_api_name_anchors(snapshot->trust[set], usf_anchors_name(set), setup->daemon->name);
    return USF_OK;
}

usf_status usf_snapshot_load(usf_setup *setup, usf_db *db, usf_snapshot **out, usf_error *err)
{
    USF_OWNED(usf_snapshot) *snapshot = NULL;
    USF_TRY(usf_new(&snapshot, 1, err));
    snapshot->references = 1;
    snapshot->setup = setup;
    setup->references++;
    USF_TRY(usf_verdicts_new(&snapshot->verdicts, err));
    /* The counter is read first, so that the CRLs are never older than it says. */
    USF_TRY(usf_trust_counter_read(db, &snapshot->counter, err));
    USF_TRY(usf_db_query(db, trust_sql, USF_NO_PARAMS, &snapshot->stored, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        USF_TRY(load_trust(snapshot, set, err));
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++) {
        usf_http_peer peer = setup->peers[kind];
        peer.trust = snapshot->trust[USF_ANCHORS_PRODUCER];
        peer.key = setup->tls_key;
        peer.chain = &setup->tls->chain;
        if (setup->daemon->calls[kind])
            USF_TRY(usf_http_client_new(&peer, &snapshot->peers[kind], err));
    }
    *out = USF_TAKE(snapshot);
    return USF_OK;
}

usf_status usf_snapshot_find_path(const usf_snapshot *snapshot, usf_anchors set,
                                  const usf_certs *chain, usf_cert_purpose purpose, usf_time at,
                                  usf_path *out, usf_error *err)
{
    usf_cert *leaf = chain->items[0];
    usf_trust_query query = {purpose, chain, at, .is_enrolled = true};
    usf_status status = usf_trust_verify(snapshot->trust[set], leaf, &query, out, err);
    if (status != USF_REJECTED)
        return status;
    bool is_for_operator = usf_error_is(err, "certificate-expired") &&
                           usf_cert_not_after(leaf) >= (at ? at : usf_time_now());
    return err->status = is_for_operator ? USF_REJECTED : USF_FORBIDDEN;
}

usf_status usf_snapshot_validate(const usf_snapshot *snapshot, usf_anchors set,
                                 const usf_certs *chain, usf_cert_purpose purpose, usf_time at,
                                 usf_error *err)
{
    usf_digest leaf;
    usf_digest key;
    const int64_t question[] = {set, purpose, at};
    USF_TRY(usf_cert_digest(chain->items[0], &leaf, err));
    const usf_view fields[] = {usf_view_text("path"), usf_view_array(leaf.bytes),
                               usf_view_array(question)};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    if (usf_verdicts_find(snapshot->verdicts, &key, NULL))
        return USF_OK;
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_snapshot_find_path(snapshot, set, chain, purpose, at, &path, err));
    usf_verdicts_keep(snapshot->verdicts, &key, &(usf_verdict){path.valid_until});
    return USF_OK;
}
