/* What a service trusts at one value of the trust counter. When the counter moves, the snapshot is
 * replaced, and its cached verdicts and its connections to other services go with it. Shared by
 * reference count. */
#pragma once

#include "daemon/trust_cache.h"
#include "service/setup.h"

typedef struct {
    atomic_int references;
    usf_setup *setup;
    int64_t counter;
    usf_rows *stored; /* The view cms.trust, as it was loaded. */
    usf_crls crls[USF_ANCHORS_COUNT];
    usf_trust *trust[USF_ANCHORS_COUNT];
    usf_http_client *peers[USF_SERVICE_COUNT];
    usf_verdicts *verdicts;
} usf_snapshot;

void usf_snapshot_release(usf_snapshot *snapshot);
USF_DEFINE_OWNED(usf_snapshot, usf_snapshot_release)

usf_status usf_snapshot_load(usf_setup *setup, usf_db *db, usf_snapshot **out, usf_error *err);

/* Validates an enrolled chain whose leaf is first, now or as of `at`. A failure is USF_FORBIDDEN;
 * but an expired CA or anchor is USF_REJECTED, since an operator can bring its new certificate. */
usf_status usf_snapshot_find_path(const usf_snapshot *snapshot, usf_anchors set,
                                  const usf_certs *chain, usf_cert_purpose purpose, usf_time at,
                                  usf_path *out, usf_error *err);
/* The same, remembering a success. */
usf_status usf_snapshot_validate(const usf_snapshot *snapshot, usf_anchors set,
                                 const usf_certs *chain, usf_cert_purpose purpose, usf_time at,
                                 usf_error *err);
