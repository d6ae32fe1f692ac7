/* Enrols any number of vehicles' certificates, in batches. Enrolling one again changes nothing, so
 * a run that failed half-way is simply repeated. */
#include "client.h"

#include <stdio.h>
#include <string.h>

#define BATCH_SIZE 500
#define MAX_AUTHORITIES (USF_PAGE_SIZE - BATCH_SIZE)
#define BATCH_TIMEOUT_MS 120000

typedef struct {
    vcm *client;
    usf_api cms;
    bool replace;
    const char *path; /* The file that is being read. */
    usf_certs authorities;
    size_t total;
    size_t done;
    usf_certs batch;
    const char *batch_paths[BATCH_SIZE];
    json_t *counts;
} enrolment;

static void enrolment_cleanup(enrolment *self)
{
    usf_certs_cleanup(&self->authorities);
    usf_certs_cleanup(&self->batch);
    json_decref(self->counts);
}

static usf_status survey(void *context, usf_cert *cert, usf_error *err)
{
    enrolment *self = context;
    if (!usf_cert_is_ca(cert)) {
        self->total++;
        return USF_OK;
    }
    USF_TRY(usf_certs_add(&self->authorities, cert, err));
    if (self->authorities.count > MAX_AUTHORITIES)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "the limit is %d CAs", MAX_AUTHORITIES);
    return USF_OK;
}

/* The CMS names a certificate by its serial number; the user knows it by its file. */
static usf_status name_the_file(const enrolment *self, size_t leaves, usf_error *err)
{
    for (size_t i = 0; i < leaves; i++) {
        char mention[300];
        snprintf(mention, sizeof mention, "serial %s:", usf_cert_serial(self->batch.items[i]).text);
        if (strstr(err->message, mention)) {
            usf_error_prefix(err, "%s", self->batch_paths[i]);
            break;
        }
    }
    if (self->done)
        vcm_progress(self->client, "the first %zu certificates are enrolled", self->done);
    return usf_failure(err);
}

static usf_status count_outcomes(enrolment *self, const json_t *results, usf_error *err)
{
    /* A certificate with both uses has two neighbouring results. */
    const char *previous = "";
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *one = json_array_get(results, i);
        json_t *count = json_object_get(self->counts, usf_json_peek(one, "outcome"));
        if (strcmp(previous, usf_json_peek(one, "fingerprint")) != 0 &&
            json_integer_set(count, json_integer_value(count) + 1) != 0)
            return usf_fail(err, USF_INTERNAL, "bad-answer", "the CMS gave an unknown outcome");
        previous = usf_json_peek(one, "fingerprint");
    }
    return USF_OK;
}

static usf_status send_batch(enrolment *self, usf_error *err)
{
    size_t leaves = self->batch.count;
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_certs_add_all(&self->batch, &self->authorities, err));
    json_t *body =
        json_pack("{so sb}", "certificates", usf_json_pem(&self->batch), "replace", self->replace);
    if (usf_api_post(self->cms, body, &answer, err, "/v1/vehicles") != USF_OK)
        return name_the_file(self, leaves, err);
    usf_certs_cleanup(&self->batch);
    self->done += leaves;
    if (self->total > BATCH_SIZE)
        vcm_progress(self->client, "enrolling: %zu of %zu certificates", self->done, self->total);
    return count_outcomes(self, json_object_get(answer, "certificates"), err);
}

static usf_status enrol(void *context, usf_cert *cert, usf_error *err)
{
    enrolment *self = context;
    if (usf_cert_is_ca(cert))
        return USF_OK;
    self->batch_paths[self->batch.count] = self->path;
    USF_TRY(usf_certs_add(&self->batch, cert, err));
    return self->batch.count == BATCH_SIZE ? send_batch(self, err) : USF_OK;
}

usf_status vcm_vehicle_add(vcm *client, const char *const *paths, bool replace, json_t **result,
                           usf_error *err)
{
    USF_OWNED(enrolment) self = {client, .replace = replace};
    USF_TRY(usf_json_keep(
        &self.counts, json_pack("{si si si}", "enrolled", 0, "replaced", 0, "unchanged", 0), err));
    /* A first pass finds damaged files before anything is enrolled, and CAs wherever they stand. */
    for (const char *const *path = paths; *path; path++)
        USF_TRY(usf_certs_visit_file(*path, survey, &self, err));
    if (self.total == 0)
        return usf_fail(err, USF_REJECTED, "no-vehicle-certificate",
                        "%s: there are only CAs' certificates; a vehicle's must not have CA:TRUE",
                        *paths ? *paths : "no file");
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &self.cms, err));
    self.cms.timeout_ms = BATCH_TIMEOUT_MS;
    for (; *paths; paths++) {
        self.path = *paths;
        USF_TRY(usf_certs_visit_file(*paths, enrol, &self, err));
    }
    if (self.batch.count)
        USF_TRY(send_batch(&self, err));
    return usf_json_keep(result, USF_TAKE(self.counts), err);
}
