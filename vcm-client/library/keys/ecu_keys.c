/* Generates ECU keys, exports them, or both. To generate, the CMS names the ECUs that have no key,
 * the PSA makes wrapped keys for them, and the CMS stores those. A run that failed half-way is
 * simply repeated.
 *
 * A key is exported only once it is stored, so no ECU is ever programmed with a key that the
 * Producer does not have. */
#include "approvals/requester.h"
#include "keys/export.h"
#include "records.h"

#include "format/package/key_manifest.h"

typedef struct {
    vcm *client;
    usf_api cms, psa;
    usf_name category;
    bool generates;
    vcm_export *file; /* Or NULL. */
    size_t vehicles;
    size_t keys;
} generation;

static usf_status fill_gaps(generation *self, const json_t *ecus, json_t *key_ids, usf_error *err)
{
    for (size_t first = 0; first < json_array_size(ecus); first += USF_PAGE_SIZE) {
        USF_OWNED(json_t) *made = NULL;
        USF_TRY(usf_api_post(self->psa,
                             json_pack("{ss so}", "category", self->category.text, "ecus",
                                       vcm_slice(ecus, first, USF_PAGE_SIZE)),
                             &made, err, "/v1/new-ecu-keys"));
        vcm_report_approval(self->client, made);
        USF_TRY(usf_api_post(self->cms, json_incref(made), NULL, err, "/v1/ecu-keys"));
        const json_t *keys = json_object_get(made, "keys");
        self->keys += json_array_size(keys);
        for (size_t i = 0; i < json_array_size(keys); i++) {
            const json_t *key = json_object_get(json_array_get(keys, i), "key");
            USF_TRY(usf_json_push(key_ids, json_incref(json_object_get(key, "id")), err));
        }
    }
    return USF_OK;
}

/* The CMS may look at only the first few of the vehicles. This makes the keys that those lack, adds
 * the keys' ids to `key_ids`, and cuts `vins` down to those vehicles. */
static usf_status generate_some(generation *self, json_t **vins, json_t *key_ids, usf_error *err)
{
    USF_OWNED(json_t) *asked = USF_TAKE(*vins);
    USF_OWNED(json_t) *gaps = NULL;
    int64_t looked_at = 0;
    USF_TRY(usf_api_post(self->cms,
                         json_pack("{ss sO}", "category", self->category.text, "vins", asked),
                         &gaps, err, "/v1/ecu-key-gaps"));
    USF_TRY(usf_json_uint(gaps, "vehicles", &looked_at, err));
    if (looked_at == 0)
        return usf_fail(err, USF_INTERNAL, "bad-answer", "the CMS looked at no vehicle");
    USF_TRY(fill_gaps(self, json_object_get(gaps, "ecus"), key_ids, err));
    return usf_json_keep(vins, vcm_slice(asked, 0, (size_t)looked_at), err);
}

static usf_status serve_vehicles(generation *self, const json_t *vins, usf_error *err)
{
    for (size_t first = 0; first < json_array_size(vins);) {
        USF_OWNED(json_t) *some = NULL;
        USF_OWNED(json_t) *key_ids = NULL;
        USF_TRY(usf_json_keep(&some, vcm_slice(vins, first, USF_PAGE_SIZE), err));
        if (self->generates) {
            USF_TRY(usf_json_keep(&key_ids, json_array(), err));
            USF_TRY(generate_some(self, &some, key_ids, err));
        }
        if (self->file)
            USF_TRY(vcm_export_add(self->file, some, key_ids, err));
        first += json_array_size(some);
        self->vehicles += json_array_size(some);
        if (self->keys >= USF_PAGE_SIZE || self->vehicles >= USF_PAGE_SIZE)
            vcm_progress(self->client, "%s: %zu vehicles are done",
                         self->generates ? "generating" : "exporting", self->vehicles);
    }
    return USF_OK;
}

static usf_status serve_page(void *self, const json_t *page, usf_error *err)
{
    USF_OWNED(json_t) *vins = json_array();
    for (size_t i = 0; i < json_array_size(page); i++) {
        const json_t *vehicle = json_array_get(page, i);
        if (json_integer_value(json_object_get(vehicle, "parts")) > 0)
            USF_TRY(usf_json_push(vins, json_incref(json_object_get(vehicle, "vin")), err));
    }
    return serve_vehicles(self, vins, err);
}

/* Leaves out a VIN that is repeated. */
static usf_status read_vins(const char *const *texts, json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *seen = json_object();
    for (; texts && *texts; texts++) {
        usf_vin vin;
        USF_TRY(usf_vin_parse(*texts, &vin, err));
        if (!json_object_get(seen, vin.text))
            USF_TRY(usf_json_push(out, json_string(vin.text), err));
        USF_TRY(usf_json_set(seen, vin.text, json_true(), err));
    }
    return USF_OK;
}

/* With `named` NULL, it serves the whole fleet. */
static usf_status run(generation *self, const json_t *named, json_t **result, usf_error *err)
{
    USF_TRY(named ? serve_vehicles(self, named, err)
                  : vcm_list(self->client,
                             &(vcm_listing){UNISUF_VEHICLES, .visit = serve_page, .context = self},
                             err));
    USF_TRY(usf_json_keep(result,
                          json_pack("{ss sI sI}", "category", self->category.text, "vehicles",
                                    (json_int_t)self->vehicles, "keys", (json_int_t)self->keys),
                          err));
    if (self->file)
        USF_TRY(vcm_export_finish(self->file, *result, err));
    if (!named && self->vehicles == 0)
        vcm_warn(self->client, *result,
                 "no vehicle has a fleet record; `unisuf-vcm fleet import` adds them");
    else if (self->file && json_integer_value(json_object_get(*result, "keys")) == 0)
        vcm_warn(self->client, *result, "%s holds no key", usf_json_peek(*result, "file"));
    return USF_OK;
}

usf_status vcm_ecu_keys(vcm *client, const vcm_ecu_key_job *job, json_t **result, usf_error *err)
{
    generation self = {client, .generates = job->generate};
    USF_OWNED(json_t) *named = json_array();
    USF_OWNED(vcm_export) *file = NULL;
    if (!job->station_path != !job->output_path || !(job->generate || job->station_path))
        return usf_fail(err, USF_MALFORMED, "usage", "an export needs a station and a file");
    USF_TRY(
        usf_name_parse(job->category ? job->category : USF_CATEGORY_UNLOCK, &self.category, err));
    USF_TRY(read_vins(job->vins, named, err));
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &self.cms, err));
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_PSA, &self.psa, err));
    if (job->station_path)
        USF_TRY(vcm_export_begin(client, job, &self.category, &file, err));
    self.file = file;
    usf_status status = run(&self, job->vins ? named : NULL, result, err);
    if (status != USF_OK && file && self.keys)
        vcm_progress(
            client,
            "%zu new key(s) are stored and in no file; `unisuf-vcm ecu-key export` gives them",
            self.keys);
    return status;
}
