/* What a daemon trusts at one value of the trust counter.
 *
 * The trust counter is a number in the database that each enrolment, revocation, CRL and reload
 * raises. A snapshot joins the configured anchors with what the database holds at that value, and
 * is never changed once it is in use. When the counter moves, the daemon loads a new snapshot, so
 * whatever it had cached under the old one is checked again. Threads share a snapshot by reference
 * count, and a request keeps the one that it began with. */
#pragma once

#include "daemon/trust_cache.h"
#include "db/db.h"
#include "policy/policy.h"

#include <stdatomic.h>

typedef struct {
    atomic_int references;
    int64_t counter;
    usf_rows *stored; /* CRLs, kept revocations and intermediate CAs, as the database gave them. */
    /* These three are empty for a set of anchors that was not added. */
    usf_certs anchors[USF_ANCHORS_COUNT];
    usf_crls crls[USF_ANCHORS_COUNT]; /* Those from files, and then those from the database. */
    usf_trust *trust[USF_ANCHORS_COUNT];
    usf_trust_cache *cache;
    /* What the daemon has built on this trust, or NULL. It is freed first, so it may borrow. */
    void *attachment;
    void (*free_attachment)(void *attachment);
} usf_snapshot;

void usf_snapshot_release(usf_snapshot *snapshot);
USF_DEFINE_OWNED(usf_snapshot, usf_snapshot_release)

/* Begins a snapshot with no anchors. `sql` is static, and reads the view cms.trust or the gateway's
 * part of it. Read `counter` before this call, or the CRLs could be older than it says. */
usf_status usf_snapshot_new(usf_db *db, const char *sql, int64_t counter, usf_snapshot **out,
                            usf_error *err);

/* One set of anchors, as the configuration and the policy give it. The snapshot copies it. */
typedef struct {
    usf_anchors set;
    const usf_certs *anchors;
    const usf_crls *crls;
    bool require_crl;
    const char *program; /* Such as "pss". A refusal says whose configuration lacks an anchor. */
} usf_anchor_source;

/* Only before the snapshot is shared. USF_INTERNAL, "database-error", if a stored row is damaged.
 */
usf_status usf_snapshot_add_anchors(usf_snapshot *snapshot, const usf_anchor_source *source,
                                    usf_error *err);

/* Validates an enrolled chain whose leaf is first: now, or as of `at` if that is not 0. A failure
 * is USF_FORBIDDEN; but an expired CA or anchor is USF_REJECTED, since an operator can bring its
 * new certificate. */
usf_status usf_snapshot_find_path(const usf_snapshot *snapshot, usf_anchors set,
                                  const usf_certs *chain, usf_cert_purpose purpose, usf_time at,
                                  usf_path *out, usf_error *err);
/* The same for a caller that needs no path. It caches a success. */
usf_status usf_snapshot_validate(const usf_snapshot *snapshot, usf_anchors set,
                                 const usf_certs *chain, usf_cert_purpose purpose, usf_time at,
                                 usf_error *err);

/* Holds a daemon's current snapshot. It starts empty. Thread-safe. */
typedef struct {
    /* Held while the next snapshot is made, which may wait for the database. A reload holds it too,
     * so that no other thread pairs the old configuration with the new counter. */
    pthread_mutex_t replacing;
    pthread_mutex_t mutex; /* Guards the pointer, and is never held for long. */
    usf_snapshot *current;
} usf_snapshot_holder;

#define USF_SNAPSHOT_HOLDER_INITIALIZER                                                            \
    {                                                                                              \
        PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER, NULL                                 \
    }

/* A new reference to the current snapshot, which there must be. It never waits for a load. */
usf_snapshot *usf_snapshot_current(usf_snapshot_holder *holder);
/* Takes the reference, which may be NULL. While other threads run, hold `replacing` around it. */
void usf_snapshot_install(usf_snapshot_holder *holder, usf_snapshot *snapshot);

/* Makes a snapshot that is no older than `counter`. It is called with `replacing` held. */
typedef usf_status usf_snapshot_loader(void *context, int64_t counter, usf_snapshot **out,
                                       usf_error *err);

/* Gives a reference to the current snapshot, after loading a new one if the current one is missing
 * or is of another counter. If loading fails, the old snapshot stays. */
usf_status usf_snapshot_refresh(usf_snapshot_holder *holder, int64_t counter,
                                usf_snapshot_loader *load, void *context, usf_snapshot **out,
                                usf_error *err);
