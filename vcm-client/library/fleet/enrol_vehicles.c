/* Enrols any number of vehicles' certificates, in batches. Enrolling one again changes nothing, so
 * a run that failed half-way is simply repeated. */
#include "approvals/requester.h"
#include "fleet/fleet.h"

#include "token/suite.h"

#include <stdio.h>
#include <string.h>

#define BATCH_SIZE 500
#define MAX_AUTHORITIES (USF_PAGE_SIZE - BATCH_SIZE)
#define BATCH_TIMEOUT_MS 120000
#define STATUS_TIMEOUT_MS 5000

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
    usf_suites suites; /* Those in which the PSA can wrap keys. */
    json_t *warnings;  /* From each warning to its count and its first certificate. */
    vcm_waiting waiting;
} enrolment;

static void enrolment_cleanup(enrolment *self)
{
    usf_certs_cleanup(&self->authorities);
    usf_certs_cleanup(&self->batch);
    json_decref(self->counts);
    json_decref(self->warnings);
}

static usf_status count_and_collect_cas(void *context, usf_cert *cert, usf_error *err)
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
static usf_status fail_naming_file(const enrolment *self, size_t leaves, usf_error *err)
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
        vcm_progress(self->client, "%s%zu certificates are enrolled",
                     self->waiting.count ? "" : "the first ", self->done);
    return usf_failure(err);
}

/* Asks which key suites the PSA can wrap in. It tries only once, since the answer serves only for a
 * warning. */
static usf_status ask_for_suites(vcm *client, usf_suites *out, usf_error *err)
{
    usf_http_peer peer;
    USF_OWNED(usf_http_client) *http = NULL;
    USF_OWNED(json_t) *status = NULL;
    json_t *names = NULL;
    USF_TRY(vcm_peer(client, VCM_AS_OPERATOR, USF_PSA, &peer, err));
    peer.retry_ms = 0;
    USF_TRY(usf_http_client_new(&peer, &http, err));
    usf_api psa = {http, client->request_id ? client->request_id->text : NULL, STATUS_TIMEOUT_MS};
    USF_TRY(usf_api_get(psa, &status, err, "/v1/status"));
    USF_TRY(usf_json_array(status, "suites", SIZE_MAX, &names, err));
    *out = 0;
    for (size_t i = 0; i < json_array_size(names); i++) {
        usf_suite suite;
        if (usf_suite_parse(usf_json_peek(json_array_get(names, i), NULL), &suite))
            *out |= 1U << suite;
    }
    return USF_OK;
}

static usf_status note_warning(enrolment *self, const char *text, const json_t *entry,
                               usf_error *err)
{
    json_t *count = json_object_get(json_object_get(self->warnings, text), "count");
    if (json_integer_set(count, json_integer_value(count) + 1) == 0)
        return USF_OK;
    return usf_json_set(self->warnings, text,
                        json_pack("{si ss ss}", "count", 1, "vin", usf_json_peek(entry, "vin"),
                                  "use", usf_json_peek(entry, "use")),
                        err);
}

static usf_status warn_if_no_suite_fits(enrolment *self, const usf_cert *cert, const json_t *entry,
                                        usf_error *err)
{
    static const char *const kinds[] = {
        [USF_KEY_P256] = "a P-256", [USF_KEY_P384] = "a P-384", [USF_KEY_RSA] = "an RSA"};
    usf_key_type type;
    USF_TRY(usf_public_key_type(X509_get0_pubkey(cert), &type, err));
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++)
        if (self->suites >> suite & 1 && usf_suite_fits(suite, type))
            return USF_OK;
    char text[200];
    snprintf(text, sizeof text,
             "it can get no package, since no key suite of the policy that the PSA's token has "
             "passed fits %s key",
             kinds[type]);
    return note_warning(self, text, entry, err);
}

/* The results are in the order of the batch's certificates, and one with both uses has two
 * results. */
static usf_status gather_warnings(enrolment *self, const json_t *results, usf_error *err)
{
    size_t leaf = 0;
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *entry = json_array_get(results, i);
        const json_t *warnings = json_object_get(entry, "warnings");
        for (size_t j = 0; j < json_array_size(warnings); j++)
            USF_TRY(
                note_warning(self, usf_json_peek(json_array_get(warnings, j), NULL), entry, err));
        leaf +=
            i > 0 && !json_equal(json_object_get(entry, "fingerprint"),
                                 json_object_get(json_array_get(results, i - 1), "fingerprint"));
        if (leaf < self->batch.count && strcmp(usf_json_peek(entry, "use"), "receiving") == 0)
            USF_TRY(warn_if_no_suite_fits(self, self->batch.items[leaf], entry, err));
    }
    return USF_OK;
}

static void give_warnings(const enrolment *self)
{
    const char *text = NULL;
    json_t *about = NULL;
    json_object_foreach (self->warnings, text, about) {
        char others[48] = "";
        json_int_t count = json_integer_value(json_object_get(about, "count"));
        if (count > 1)
            snprintf(others, sizeof others, ", and of %lld more", count - 1);
        vcm_warn(self->client, self->counts, "the %s certificate of vehicle %s%s: %s",
                 usf_json_peek(about, "use"), usf_json_peek(about, "vin"), others, text);
    }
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
    if (usf_api_post(self->cms, body, &answer, err, "/v1/vehicles") != USF_OK) {
        if (!vcm_waiting_add(&self->waiting, err))
            return fail_naming_file(self, leaves, err);
        usf_certs_cleanup(&self->batch);
        return USF_OK;
    }
    vcm_report_approval(self->client, answer);
    USF_TRY(gather_warnings(self, json_object_get(answer, "certificates"), err));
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
    USF_OWNED(enrolment) self = {client, .replace = replace, .suites = USF_SUITES_ALL,
                                 .warnings = json_object()};
    USF_TRY(usf_json_keep(
        &self.counts, json_pack("{si si si}", "enrolled", 0, "replaced", 0, "unchanged", 0), err));
    /* A first pass finds damaged files before anything is enrolled, and CAs wherever they stand. */
    for (const char *const *path = paths; *path; path++)
        USF_TRY(usf_certs_visit_file(*path, count_and_collect_cas, &self, err));
    if (self.total == 0)
        return usf_fail(err, USF_REJECTED, "no-vehicle-certificate",
                        "%s: there are only CAs' certificates; a vehicle's must not have CA:TRUE",
                        *paths ? *paths : "no file");
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &self.cms, err));
    self.cms.timeout_ms = BATCH_TIMEOUT_MS;
    usf_error why_unasked = {0};
    bool asked = ask_for_suites(client, &self.suites, &why_unasked) == USF_OK;
    for (; *paths; paths++) {
        self.path = *paths;
        USF_TRY(usf_certs_visit_file(*paths, enrol, &self, err));
    }
    if (self.batch.count)
        USF_TRY(send_batch(&self, err));
    give_warnings(&self);
    USF_TRY(vcm_waiting_check(&self.waiting, err));
    if (!asked)
        vcm_warn(client, self.counts,
                 "whether the PSA can wrap keys to these vehicles is not known: %s",
                 why_unasked.message);
    return usf_json_keep(result, USF_TAKE(self.counts), err);
}
