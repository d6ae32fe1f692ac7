#include "vehicles.h"

#include "api/api.h"
#include "daemon/dispatch.h"
#include "daemon/snapshot.h"

static const char find_sql[] =
    "SELECT vin, certificates, trust FROM gateway.vehicles WHERE digest = $1";
static const char trust_sql[] = "SELECT kind, anchors, der, entries FROM gateway.trust";

struct gateway_vehicles {
    usf_db *db;
    usf_snapshot_holder snapshots; /* Its lock `replacing` also guards the rest. */
    usf_certs anchors;
    usf_crls crls; /* From files, beside those in the database. */
};

usf_status gateway_vehicles_new(usf_db *db, gateway_vehicles **out, usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    **out = (gateway_vehicles){db, USF_SNAPSHOT_HOLDER_INITIALIZER};
    return USF_OK;
}

void gateway_vehicles_free(gateway_vehicles *self)
{
    if (!self)
        return;
    usf_snapshot_install(&self->snapshots, NULL);
    usf_certs_cleanup(&self->anchors);
    usf_crls_cleanup(&self->crls);
    free(self);
}

usf_status gateway_vehicles_configure(gateway_vehicles *self, usf_node trust, usf_error *err)
{
    usf_node section = usf_node_get(trust, "vehicles");
    USF_TRY(usf_node_keys(trust, "vehicles", err));
    USF_TRY(usf_node_keys(section, "anchors crls", err));
    if (usf_node_count(usf_node_get(section, "anchors")) == 0)
        return usf_node_fail(section, err, "the gateway needs `anchors` here");
    USF_OWNED(usf_certs) anchors = {0};
    USF_OWNED(usf_crls) crls = {0};
    USF_TRY(usf_anchors_read(section, &anchors, &crls, err));

    USF_OWNED(usf_lock) *held = usf_lock_take(&self->snapshots.replacing);
    USF_OWNED(usf_certs) old_anchors = self->anchors;
    USF_OWNED(usf_crls) old_crls = self->crls;
    self->anchors = anchors;
    self->crls = crls;
    usf_snapshot_install(&self->snapshots, NULL);
    anchors = (usf_certs){0};
    crls = (usf_crls){0};
    return USF_OK;
}

static usf_status load_snapshot(void *context, int64_t counter, usf_snapshot **out, usf_error *err)
{
    const gateway_vehicles *self = context;
    usf_anchor_source source = {USF_ANCHORS_VEHICLES, &self->anchors, &self->crls,
                                .program = "gateway"};
    USF_OWNED(usf_snapshot) *snapshot = NULL;
    USF_TRY(usf_snapshot_new(self->db, trust_sql, counter, &snapshot, err));
    USF_TRY(usf_snapshot_add_anchors(snapshot, &source, err));
    *out = USF_TAKE(snapshot);
    return USF_OK;
}

/* The gateway has no MAC key, so it believes an enrolment only if the enrolled chain begins with
 * the caller's certificate and leads to a configured anchor. */
static usf_status validate(const usf_snapshot *snapshot, const usf_digest *certificate,
                           usf_view enrolled, usf_certs *chain, usf_error *err)
{
    USF_OWNED(usf_passed_check) found = {0};
    if (usf_trust_cache_find(snapshot->cache, certificate, &found))
        return usf_certs_add_all(chain, &found.chain, err);
    usf_digest leaf;
    USF_TRY(usf_certs_parse(enrolled, &found.chain, err));
    USF_TRY(usf_cert_digest(found.chain.items[0], &leaf, err));
    if (!usf_digest_equal(&leaf, certificate))
        return usf_fail(err, USF_CONFLICT, "record-forged", "its enrolment holds another one");
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(snapshot->trust[USF_ANCHORS_VEHICLES], found.chain.items[0],
                             &(usf_trust_query){USF_FOR_SIGNING, &found.chain}, &path, err));
    found.valid_until = path.valid_until;
    usf_trust_cache_keep(snapshot->cache, certificate, &found);
    return usf_certs_add_all(chain, &found.chain, err);
}

void gateway_vehicle_cleanup(gateway_vehicle *vehicle)
{
    usf_certs_cleanup(&vehicle->chain);
}

usf_status gateway_vehicles_identify(gateway_vehicles *self, const usf_digest *certificate,
                                     gateway_vehicle *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(
        usf_db_query(self->db, find_sql, USF_PARAMS(usf_param_digest(certificate)), &rows, err));
    if (usf_rows_count(rows) == 0)
        return usf_fail(err, USF_UNAUTHENTICATED, "unknown-vehicle",
                        "the client's certificate is not the signing certificate of an enrolled "
                        "vehicle: it was never enrolled, or it was revoked or replaced");
    usf_row row = {rows, 0};
    USF_OWNED(usf_snapshot) *snapshot = NULL;
    USF_TRY(usf_vin_parse(usf_row_text(row, "vin"), &out->vin, err));
    USF_TRY(usf_snapshot_refresh(&self->snapshots, usf_row_int(row, "trust"), load_snapshot, self,
                                 &snapshot, err));
    return usf_blame_client_certificate(
        validate(snapshot, certificate, usf_row_bytes(row, "certificates"), &out->chain, err), err);
}
