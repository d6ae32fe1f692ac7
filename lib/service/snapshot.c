#include "service/snapshot.h"

#include "ledger/chain.h"

#include <string.h>

static const char crls_sql[] = "SELECT anchors, crl FROM cms.crls";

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
    usf_verdicts_free(snapshot->verdicts);
    usf_setup_release(snapshot->setup);
    free(snapshot);
}

static usf_status load_trust(usf_snapshot *snapshot, usf_anchors set, const usf_rows *stored,
                             usf_error *err)
{
    static const char *const titles[] = {"Producer", "vehicle", "supplier", "general-key"};
    const usf_setup *setup = snapshot->setup;
    usf_crls *crls = &snapshot->crls[set];
    USF_TRY(usf_crls_add_all(crls, &setup->crls[set], err));
    for (usf_row row = {stored, 0}; row.index < usf_rows_count(stored); row.index++)
        if (strcmp(usf_row_text(row, "anchors"), usf_anchors_name(set)) == 0 &&
            usf_crls_parse(usf_row_bytes(row, "crl"), crls, err) != USF_OK)
            return usf_fail(err, USF_INTERNAL, "database-error", "a stored CRL: %s", err->message);
    USF_TRY(usf_trust_new(titles[set], &setup->anchors[set], crls, setup->policy.require_crl[set],
                          &snapshot->trust[set], err));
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
    USF_OWNED(usf_rows) *stored = NULL;
    USF_TRY(usf_db_query(db, crls_sql, USF_NO_PARAMS, &stored, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        USF_TRY(load_trust(snapshot, set, stored, err));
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
    usf_trust_query query = {purpose, chain, at};
    usf_status status = usf_trust_verify(snapshot->trust[set], chain->items[0], &query, &path, err);
    if (status == USF_REJECTED)
        status = err->status = USF_FORBIDDEN;
    USF_TRY(status);
    usf_verdicts_keep(snapshot->verdicts, &key, &(usf_verdict){path.valid_until});
    return USF_OK;
}
