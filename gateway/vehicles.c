#include "vehicles.h"

#include "api/api.h"
#include "daemon/stored_trust.h"
#include "daemon/trust_cache.h"

#include <stdatomic.h>

#define NEVER_LOADED (-1)

static const char find_sql[] =
    "SELECT vin, certificates, trust FROM gateway.vehicles WHERE digest = $1";
static const char trust_sql[] = "SELECT kind, anchors, der, entries FROM gateway.trust";

/* What is trusted at one value of the trust counter. Shared by reference count. */
typedef struct {
    atomic_int references;
    usf_trust *trust;
    usf_verdicts *verdicts;
} judge;

static void judge_release(judge *self)
{
    if (!self || --self->references > 0)
        return;
    usf_trust_free(self->trust);
    usf_verdicts_free(self->verdicts);
    free(self);
}

USF_DEFINE_OWNED(judge, judge_release)

struct gateway_vehicles {
    usf_db *db;
    pthread_mutex_t mutex; /* Guards the rest. */
    usf_certs anchors;
    usf_crls crls; /* From files, beside those in the database. */
    int64_t counter;
    judge *judge;
};

usf_status gateway_vehicles_new(usf_db *db, gateway_vehicles **out, usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    **out = (gateway_vehicles){db, PTHREAD_MUTEX_INITIALIZER, .counter = NEVER_LOADED};
    return USF_OK;
}

void gateway_vehicles_free(gateway_vehicles *self)
{
    if (!self)
        return;
    judge_release(self->judge);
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

    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    USF_OWNED(usf_certs) old_anchors = self->anchors;
    USF_OWNED(usf_crls) old_crls = self->crls;
    self->anchors = anchors;
    self->crls = crls;
    self->counter = NEVER_LOADED;
    anchors = (usf_certs){0};
    crls = (usf_crls){0};
    return USF_OK;
}

static usf_status load_judge(const gateway_vehicles *self, judge *out, usf_error *err)
{
    USF_OWNED(usf_rows) *stored = NULL;
    USF_OWNED(usf_crls) crls = {0};
    USF_TRY(usf_db_query(self->db, trust_sql, USF_NO_PARAMS, &stored, err));
    USF_TRY(usf_crls_add_all(&crls, &self->crls, err));
    usf_stored_trust source = {stored, "vehicles", "vehicle", &self->anchors};
    USF_TRY(usf_stored_trust_load(&source, &crls, &out->trust, err));
    usf_api_name_anchors(out->trust, "vehicles", "gateway");
    return usf_verdicts_new(&out->verdicts, err);
}

/* The counter was read before the CRLs are, so they are never older than it says. The caller
 * releases `out`, also after a failure. */
static usf_status find_judge(gateway_vehicles *self, int64_t counter, judge **out, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (self->judge && self->counter == counter) {
        self->judge->references++;
        *out = self->judge;
        return USF_OK;
    }
    USF_TRY(usf_new(out, 1, err));
    (*out)->references = 1;
    USF_TRY(load_judge(self, *out, err));
    (*out)->references++;
    judge_release(self->judge);
    self->judge = *out;
    self->counter = counter;
    return USF_OK;
}

static usf_status validate(const judge *current, const usf_digest *certificate, usf_view enrolled,
                           usf_certs *chain, usf_error *err)
{
    USF_OWNED(usf_verdict) verdict = {0};
    if (usf_verdicts_find(current->verdicts, certificate, &verdict))
        return usf_certs_add_all(chain, &verdict.chain, err);
    usf_digest leaf;
    USF_TRY(usf_certs_parse(enrolled, &verdict.chain, err));
    USF_TRY(usf_cert_digest(verdict.chain.items[0], &leaf, err));
    if (!usf_digest_equal(&leaf, certificate))
        return usf_fail(err, USF_CONFLICT, "record-forged", "its enrolment holds another one");
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(current->trust, verdict.chain.items[0],
                             &(usf_trust_query){USF_FOR_SIGNING, &verdict.chain}, &path, err));
    verdict.valid_until = path.valid_until;
    usf_verdicts_keep(current->verdicts, certificate, &verdict);
    return usf_certs_add_all(chain, &verdict.chain, err);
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
    USF_OWNED(judge) *current = NULL;
    USF_TRY(usf_vin_parse(usf_row_text(row, "vin"), &out->vin, err));
    USF_TRY(find_judge(self, usf_row_int(row, "trust"), &current, err));
    usf_status status =
        validate(current, certificate, usf_row_bytes(row, "certificates"), &out->chain, err);
    if (usf_status_is_refusal(status))
        return usf_fail(err, USF_UNAUTHENTICATED, err->code, "the client's certificate: %s",
                        err->message);
    return status;
}
