#include "daemon/snapshot.h"

#include "api/api.h"

#include <string.h>

void usf_snapshot_release(usf_snapshot *snapshot)
{
    if (!snapshot || --snapshot->references > 0)
        return;
    if (snapshot->attachment)
        snapshot->free_attachment(snapshot->attachment);
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        usf_trust_free(snapshot->trust[set]);
        usf_crls_cleanup(&snapshot->crls[set]);
        usf_certs_cleanup(&snapshot->anchors[set]);
    }
    usf_rows_cleanup(&snapshot->stored);
    usf_trust_cache_free(snapshot->cache);
    free(snapshot);
}

usf_status usf_snapshot_new(usf_db *db, const char *sql, int64_t counter, usf_snapshot **out,
                            usf_error *err)
{
    USF_OWNED(usf_snapshot) *snapshot = NULL;
    USF_TRY(usf_new(&snapshot, 1, err));
    snapshot->references = 1;
    snapshot->counter = counter;
    USF_TRY(usf_trust_cache_new(&snapshot->cache, err));
    USF_TRY(usf_db_query(db, sql, USF_NO_PARAMS, &snapshot->stored, err));
    *out = USF_TAKE(snapshot);
    return USF_OK;
}

static usf_status read_row(usf_row row, usf_crls *crls, usf_certs *authorities, usf_kept *kept,
                           usf_error *err)
{
    const char *kind = usf_row_text(row, "kind");
    usf_view der = usf_row_bytes(row, "der");
    if (strcmp(kind, "crl") == 0)
        return usf_within(usf_crls_parse(der, crls, err), err, "a stored CRL");
    USF_OWNED(usf_cert) *ca = NULL;
    USF_TRY(usf_within(usf_cert_from_der(der, &ca, err), err, "a stored CA"));
    if (strcmp(kind, "authority") == 0)
        return usf_certs_add(authorities, ca, err);
    return usf_within(usf_kept_add(kept, ca, usf_row_bytes(row, "entries"), err), err,
                      "the kept revocations of \"%s\"", usf_cert_subject(ca).text);
}

usf_status usf_snapshot_add_anchors(usf_snapshot *snapshot, const usf_anchor_source *source,
                                    usf_error *err)
{
    static const char *const titles[] = {"Producer", "vehicle", "supplier", "general-key"};
    const usf_anchors set = source->set;
    usf_crls *crls = &snapshot->crls[set];
    USF_TRY(usf_certs_add_all(&snapshot->anchors[set], source->anchors, err));
    USF_TRY(usf_crls_add_all(crls, source->crls, err));

    USF_OWNED(usf_certs) authorities = {0};
    USF_OWNED(usf_kept) kept = {0};
    for (usf_row row = {snapshot->stored, 0}; row.index < usf_rows_count(row.rows); row.index++)
        if (strcmp(usf_row_text(row, "anchors"), usf_anchors_name(set)) == 0 &&
            read_row(row, crls, &authorities, &kept, err) != USF_OK)
            return usf_fail(err, USF_INTERNAL, "database-error", "%s", err->message);

    USF_TRY(usf_trust_new(titles[set], source->anchors, crls, source->require_crl,
                          &snapshot->trust[set], err));
    USF_TRY(usf_trust_add_stored(snapshot->trust[set], &authorities, &kept, err));
    usf_api_name_anchors(snapshot->trust[set], usf_anchors_name(set), source->program);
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
    if (usf_trust_cache_find(snapshot->cache, &key, NULL))
        return USF_OK;
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_snapshot_find_path(snapshot, set, chain, purpose, at, &path, err));
    usf_trust_cache_keep(snapshot->cache, &key, &(usf_passed_check){path.valid_until});
    return USF_OK;
}

usf_snapshot *usf_snapshot_current(usf_snapshot_holder *holder)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&holder->mutex);
    holder->current->references++;
    return holder->current;
}

void usf_snapshot_install(usf_snapshot_holder *holder, usf_snapshot *snapshot)
{
    /* Declared before the lock, so that the old snapshot is freed after the lock is released. */
    USF_OWNED(usf_snapshot) *old = NULL;
    USF_OWNED(usf_lock) *held = usf_lock_take(&holder->mutex);
    old = holder->current;
    holder->current = snapshot;
}

usf_status usf_snapshot_refresh(usf_snapshot_holder *holder, int64_t counter,
                                usf_snapshot_loader *load, void *context, usf_snapshot **out,
                                usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&holder->replacing);
    if (!holder->current || holder->current->counter != counter) {
        usf_snapshot *fresh = NULL;
        USF_TRY(load(context, counter, &fresh, err));
        usf_snapshot_install(holder, fresh);
    }
    *out = usf_snapshot_current(holder);
    return USF_OK;
}
