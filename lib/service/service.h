/* What the requests of a running PSS, PSA or CMS share: its token, its database, its ledger, and
 * its current snapshot of trust. Handlers reach it as `call->service`, and run.c owns it. */
#pragma once

#include "daemon/snapshot.h"
#include "ledger/ledger.h"
#include "service/setup.h"
#include "service/statistics.h"

/* The pointers never change while requests are served, and all that they lead to is thread-safe. */
typedef struct {
    const usf_service_definition *definition;
    usf_token *token;
    usf_db *db;
    usf_ledger *ledger;
    usf_snapshot_holder snapshots;
    usf_statistics statistics;
} usf_service;

/* Loads a service's snapshot. It has all four sets of anchors, a reference to the setup, and the
 * connections to other services, which so end when trust changes. */
usf_status usf_service_load_snapshot(const usf_service *service, usf_setup *setup,
                                     usf_snapshot **out, usf_error *err);
/* Both are borrowed from such a snapshot. The client is NULL for a service that we never call. */
usf_setup *usf_snapshot_setup(const usf_snapshot *snapshot);
usf_http_client *usf_snapshot_peer(const usf_snapshot *snapshot, usf_service_kind kind);

/* A snapshot has room for one thing that is read only when it is first needed: the live campaigns.
 * The first function lends it, or gives NULL. The second takes one, and lends the one that is kept,
 * which is another thread's if that came first. Both are thread-safe. */
const void *usf_snapshot_memo(const usf_snapshot *snapshot);
const void *usf_snapshot_keep_memo(usf_snapshot *snapshot, void *memo, void (*release)(void *memo));

/* Reads the trust counter, and replaces the current snapshot if the counter has moved. */
usf_status usf_service_refresh(usf_service *service, usf_error *err);
