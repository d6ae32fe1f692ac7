#include "service/service.h"

static const char trust_sql[] = "SELECT kind, anchors, der, entries, mac FROM cms.trust";

typedef struct {
    usf_setup *setup;
    usf_http_client *peers[USF_SERVICE_COUNT];
    void *_Atomic memo;
    void (*_Atomic free_memo)(void *memo);
} attachment;

static void free_attachment(void *context)
{
    attachment *self = context;
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++)
        usf_http_client_free(self->peers[kind]);
    if (self->memo)
        self->free_memo(self->memo);
    usf_setup_release(self->setup);
    free(self);
}

usf_setup *usf_snapshot_setup(const usf_snapshot *snapshot)
{
    return ((const attachment *)snapshot->attachment)->setup;
}

usf_http_client *usf_snapshot_peer(const usf_snapshot *snapshot, usf_service_kind kind)
{
    return ((const attachment *)snapshot->attachment)->peers[kind];
}

const void *usf_snapshot_memo(const usf_snapshot *snapshot)
{
    return ((attachment *)snapshot->attachment)->memo;
}

const void *usf_snapshot_keep_memo(usf_snapshot *snapshot, void *memo, void (*release)(void *memo))
{
    attachment *self = snapshot->attachment;
    void *first = NULL;
    self->free_memo = release;
    if (atomic_compare_exchange_strong(&self->memo, &first, memo))
        return memo;
    release(memo);
    return first;
}

static usf_status attach(usf_snapshot *snapshot, usf_setup *setup, usf_error *err)
{
    attachment *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    self->setup = setup;
    setup->references++;
    snapshot->attachment = self;
    snapshot->free_attachment = free_attachment;
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++) {
        usf_http_peer peer = setup->peers[kind];
        peer.trust = snapshot->trust[USF_ANCHORS_PRODUCER];
        peer.key = setup->tls_key;
        peer.chain = &setup->tls->chain;
        if (setup->definition->calls[kind])
            USF_TRY(usf_http_client_new(&peer, &self->peers[kind], err));
    }
    return USF_OK;
}

usf_status usf_service_load_snapshot(const usf_service *service, usf_setup *setup,
                                     usf_snapshot **out, usf_error *err)
{
    int64_t counter = 0;
    USF_OWNED(usf_snapshot) *snapshot = NULL;
    USF_TRY(usf_trust_counter_read(service->db, &counter, err));
    USF_TRY(usf_snapshot_new(service->db, trust_sql, counter, &snapshot, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        usf_anchor_source source = {set, &setup->anchors[set], &setup->crls[set],
                                    setup->policy.require_crl[set], setup->definition->name};
        USF_TRY(usf_snapshot_add_anchors(snapshot, &source, err));
    }
    USF_TRY(attach(snapshot, setup, err));
    *out = USF_TAKE(snapshot);
    return USF_OK;
}

/* The counter is read again, since it may have moved while this thread waited for its turn. */
static usf_status load_next(void *context, int64_t counter, usf_snapshot **out, usf_error *err)
{
    (void)counter;
    usf_service *service = context;
    USF_OWNED(usf_snapshot) *old = usf_snapshot_current(&service->snapshots);
    return usf_service_load_snapshot(service, usf_snapshot_setup(old), out, err);
}

usf_status usf_service_refresh(usf_service *service, usf_error *err)
{
    int64_t counter = 0;
    USF_TRY(usf_trust_counter_read(service->db, &counter, err));
    USF_OWNED(usf_snapshot) *current = NULL;
    return usf_snapshot_refresh(&service->snapshots, counter, load_next, service, &current, err);
}
