/* Imports a factory key file, a batch at a time: the PSA checks each batch and gives its keys in
 * their stored form, and the CMS stores those. */
#include "approvals/requester.h"
#include "keys/keys.h"
#include "output.h"

#include "format/factory/factory.h"

#define IMPORT_TIMEOUT_MS 120000

typedef struct {
    vcm *client;
    usf_api cms, psa;
    const char *path;
    bool replace;
    size_t batches;
    size_t keys;
    vcm_waiting waiting;
} key_import;

static usf_status store_batch(key_import *self, const usf_factory_batch *batch, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_factory_batch_write(batch, &der, err));
    if (usf_api_post(self->psa, json_pack("{so}", "batch", usf_json_base64(usf_buf_view(&der))),
                     &answer, err, "/v1/ecu-key-imports") != USF_OK)
        return vcm_waiting_add(&self->waiting, err) ? USF_OK : usf_failure(err);
    vcm_report_approval(self->client, answer);
    const json_t *keys = json_object_get(answer, "keys");
    for (size_t first = 0; first < json_array_size(keys); first += USF_PAGE_SIZE) {
        USF_OWNED(json_t) *page = vcm_slice(keys, first, USF_PAGE_SIZE);
        USF_TRY(usf_api_post(self->cms,
                             json_pack("{sO sb}", "keys", page, "replace", self->replace), NULL,
                             err, "/v1/ecu-keys"));
        self->keys += json_array_size(page);
    }
    return USF_OK;
}

static usf_status visit_batch(void *context, const usf_factory_batch *batch, usf_error *err)
{
    key_import *self = context;
    self->batches++;
    USF_TRY(
        usf_within(store_batch(self, batch, err), err, "%s: batch %zu", self->path, self->batches));
    if (self->keys >= USF_PAGE_SIZE)
        vcm_progress(self->client, "importing: %zu keys", self->keys);
    return USF_OK;
}

usf_status vcm_ecu_key_import(vcm *client, const char *path, bool replace, json_t **result,
                              usf_error *err)
{
    key_import self = {client, .path = path, .replace = replace};
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &self.cms, err));
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_PSA, &self.psa, err));
    self.psa.timeout_ms = IMPORT_TIMEOUT_MS;
    if (usf_factory_read(path, visit_batch, &self, err) == USF_OK &&
        vcm_waiting_check(&self.waiting, err) == USF_OK)
        return usf_json_keep(result, json_pack("{sI}", "keys", (json_int_t)self.keys), err);
    if (self.keys)
        vcm_progress(client, "%s%zu keys are stored; importing them again does no harm",
                     self.waiting.count ? "" : "the first ", self.keys);
    return usf_error_is(err, "key-exists") ? usf_hint(err, "--replace puts the file's in its place")
                                           : usf_failure(err);
}

/* The PSA still imports keys that are wrapped to an expired certificate, but a station may refuse
 * to wrap to one. */
static usf_status warn_if_expired(const vcm *client, const char *pem, json_t *result,
                                  usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_certs_parse(usf_view_text(pem), &chain, err));
    for (size_t i = 0; i < chain.count; i++)
        if (usf_cert_not_after(chain.items[i]) < usf_time_now())
            vcm_warn(client, result,
                     "the certificate \"%s\" expired at %s; renew the PSA's "
                     "certificates before a station uses it",
                     usf_cert_subject(chain.items[i]).text,
                     usf_time_format(usf_cert_not_after(chain.items[i])).text);
    return USF_OK;
}

usf_status vcm_ecu_key_certificate(vcm *client, const char *path, json_t **result, usf_error *err)
{
    usf_api psa;
    const char *pem = NULL;
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_PSA, &psa, err));
    USF_TRY(usf_api_get(psa, result, err, "/v1/import-key"));
    USF_TRY(usf_json_text(*result, "certificate", &pem, err));
    USF_TRY(warn_if_expired(client, pem, *result, err));
    if (!path)
        return USF_OK;
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(vcm_output_open(client, path, NULL, 0644, &output, err));
    USF_TRY(usf_output_write(output, usf_view_text(pem), err));
    return usf_output_commit(output, USF_REPLACE, err);
}
