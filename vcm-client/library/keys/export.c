#include "keys/export.h"
#include "approvals/requester.h"

#include "base/file.h"
#include "format/factory/factory.h"

#include <unistd.h>

struct vcm_export {
    vcm *client;
    const vcm_ecu_key_job *job;
    const usf_name *category;
    usf_api psa;
    usf_certs station;
    usf_output *file;
    usf_factory_writer *writer;
    size_t keys;
    int64_t left_out;
};

void vcm_export_free(vcm_export *self)
{
    usf_factory_writer_cleanup(&self->writer);
    usf_output_cleanup(&self->file);
    usf_certs_cleanup(&self->station);
    free(self);
}

/* Takes the reference to `vins`. */
static usf_status request_batch(vcm_export *self, json_t *vins, json_t *key_ids, json_t **answer,
                                usf_error *err)
{
    return usf_api_post(self->psa,
                        json_pack("{so ss so sO* sb}", "certificate", usf_json_pem(&self->station),
                                  "category", self->category->text, "vins", vins, "key_ids",
                                  key_ids, "required", self->job->vins != NULL),
                        answer, err, "/v1/ecu-key-exports");
}

/* An export of no vehicles shows whether the PSA would serve the job, before any key is made for
 * it. An export of only the new keys cannot be approved: when it is run again, none is new. */
static usf_status probe(vcm_export *self, usf_error *err)
{
    USF_OWNED(json_t) *key_ids = NULL;
    if (self->job->generate)
        USF_TRY(usf_json_keep(&key_ids, json_array(), err));
    if (request_batch(self, json_array(), key_ids, NULL, err) == USF_OK)
        return USF_OK;
    if (!usf_error_is(err, "not-approvable"))
        return usf_within(usf_failure(err), err, "%s", self->job->station_path);
    usf_error_set(err, USF_FORBIDDEN, "not-approvable",
                  "exports need approvals, so keys cannot be made and exported in one step");
    return usf_hint(err, "run `unisuf-vcm ecu-key generate`, and then `unisuf-vcm ecu-key export`");
}

usf_status vcm_export_begin(vcm *client, const vcm_ecu_key_job *job, const usf_name *category,
                            vcm_export **out, usf_error *err)
{
    USF_OWNED(vcm_export) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *self = (vcm_export){client, job, category};
    USF_TRY(usf_certs_read_file(job->station_path, &self->station, err));
    USF_TRY(usf_output_open(job->output_path, 0600, &self->file, err));
    if (access(job->output_path, F_OK) == 0) {
        usf_error_set(err, USF_CONFLICT, "file-exists",
                      "%s exists, and a key file is never overwritten", job->output_path);
        return usf_hint(err, "name another file");
    }
    USF_TRY(usf_factory_begin(usf_output_sink(self->file), &self->writer, err));
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_PSA, &self->psa, err));
    USF_TRY(probe(self, err));
    *out = USF_TAKE(self);
    return USF_OK;
}

static usf_status write_batch(vcm_export *self, const json_t *answer, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_factory_batch) batch = {0};
    self->left_out += json_integer_value(json_object_get(answer, "left_out"));
    if (json_is_null(json_object_get(answer, "batch")))
        return USF_OK;
    USF_TRY(usf_json_bytes(answer, "batch", &der, err));
    USF_TRY(usf_factory_batch_read(usf_buf_view(&der), &batch, err));
    self->keys += batch.keys.count;
    return usf_factory_add(self->writer, &batch, err);
}

usf_status vcm_export_add(vcm_export *self, const json_t *vins, json_t *key_ids, usf_error *err)
{
    size_t before = self->keys;
    for (size_t first = 0; first < json_array_size(vins);) {
        USF_OWNED(json_t) *answer = NULL;
        int64_t looked_at = 0;
        USF_TRY(request_batch(self, vcm_slice(vins, first, USF_PAGE_SIZE), key_ids, &answer, err));
        vcm_report_approval(self->client, answer);
        USF_TRY(usf_json_uint(answer, "vehicles", &looked_at, err));
        if (looked_at == 0)
            return usf_fail(err, USF_INTERNAL, "bad-answer", "the PSA looked at no vehicle");
        USF_TRY(write_batch(self, answer, err));
        first += (size_t)looked_at;
    }
    if (key_ids && self->keys - before != json_array_size(key_ids))
        return usf_fail(err, USF_CONFLICT, "key-exists",
                        "a new key was replaced before it could be exported");
    return USF_OK;
}

usf_status vcm_export_finish(vcm_export *self, json_t *result, usf_error *err)
{
    USF_TRY(usf_json_set(result, "keys", json_integer((json_int_t)self->keys), err));
    USF_TRY(usf_json_set(result, "left_out", json_integer(self->left_out), err));
    USF_TRY(usf_json_set(result, "file", usf_json_safe_text(self->job->output_path), err));
    USF_TRY(usf_factory_end(self->writer, err));
    return usf_output_commit(self->file, USF_KEEP_EXISTING, err);
}
