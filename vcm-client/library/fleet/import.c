/* Imports a fleet list, all or nothing: pages are staged at the CMS, and one request commits them.
 * If imports need approvals, the CMS refuses the first page, and the list then goes in one request.
 */
#include "approvals/requester.h"
#include "fleet/fleet.h"

#include "format/fleet/fleet.h"

#define PAGE_PARTS 8000
#define COMMIT_TIMEOUT_MS 1200000

typedef struct {
    vcm *client;
    bool dry_run;
    usf_api cms;
    usf_hex id;
    json_t *page;
    size_t page_parts;
    size_t vehicles;
    size_t parts;
    /* NULL while pages are staged. Otherwise each list of parts, as text, with its vehicles. */
    json_t *builds;
} import;

static void import_cleanup(import *self)
{
    json_decref(self->page);
    json_decref(self->builds);
}

static void report_bad_row(void *context, const usf_error *problem)
{
    vcm_progress(((import *)context)->client, "%s", problem->message);
}

static usf_status add_to_build(json_t *builds, const json_t *vehicle, usf_error *err)
{
    json_t *parts = json_object_get(vehicle, "parts");
    USF_OWNED(usf_buf) key = {0};
    USF_TRY(usf_json_dump(parts, &key, err));
    if (!json_object_get(builds, usf_buf_text(&key)))
        USF_TRY(usf_json_set(builds, usf_buf_text(&key),
                             json_pack("{sO s[]}", "parts", parts, "vins"), err));
    return usf_json_push(json_object_get(json_object_get(builds, usf_buf_text(&key)), "vins"),
                         json_incref(json_object_get(vehicle, "vin")), err);
}

static usf_status keep_page(import *self, usf_error *err)
{
    if (self->vehicles > USF_FLEET_MAX_AT_ONCE || self->parts > USF_FLEET_MAX_ROWS_AT_ONCE) {
        usf_error_set(err, USF_TOO_LARGE, "too-many",
                      "an import needs approvals, and the limit is then %d vehicles and %d rows",
                      USF_FLEET_MAX_AT_ONCE, USF_FLEET_MAX_ROWS_AT_ONCE);
        return usf_hint(err, "split the file");
    }
    for (size_t i = 0; i < json_array_size(self->page); i++)
        USF_TRY(add_to_build(self->builds, json_array_get(self->page, i), err));
    return USF_OK;
}

static usf_status stage_page(import *self, usf_error *err)
{
    bool is_first = json_array_size(self->page) == self->vehicles;
    if (!self->builds &&
        usf_api_post(self->cms, json_pack("{sO}", "vehicles", self->page), NULL, err,
                     "/v1/fleet-imports/%s/vehicles", self->id.text) != USF_OK) {
        if (!is_first || !usf_error_is(err, "not-approvable"))
            return usf_failure(err);
        USF_TRY(usf_json_keep(&self->builds, json_object(), err));
    }
    if (self->builds)
        USF_TRY(keep_page(self, err));
    json_array_clear(self->page);
    self->page_parts = 0;
    return USF_OK;
}

static usf_status commit(import *self, json_t **answer, usf_error *err)
{
    self->cms.timeout_ms = COMMIT_TIMEOUT_MS;
    if (!self->builds)
        return usf_api_post(self->cms, json_pack("{sI}", "vehicles", (json_int_t)self->vehicles),
                            answer, err, "/v1/fleet-imports/%s/commit", self->id.text);
    USF_OWNED(json_t) *builds = json_array();
    const char *key = NULL;
    json_t *build = NULL;
    json_object_foreach (self->builds, key, build)
        USF_TRY(usf_json_push(builds, json_incref(build), err));
    usf_status status = usf_api_post(self->cms, json_pack("{sO}", "builds", builds), answer, err,
                                     "/v1/fleet-imports");
    if (status == USF_OK)
        vcm_report_approval(self->client, *answer);
    return status == USF_TOO_LARGE ? usf_hint(err, "split the file") : status;
}

static usf_status add_vehicle(void *context, const usf_vin *vin, const usf_items *parts,
                              usf_error *err)
{
    import *self = context;
    self->vehicles++;
    self->parts += parts->count;
    if (self->dry_run)
        return USF_OK;
    USF_OWNED(json_t) *list = json_array();
    for (size_t i = 0; i < parts->count; i++)
        USF_TRY(usf_json_push(list,
                              json_pack("{ss ss}", "ecu", parts->items[i].ecu.text, "part",
                                        parts->items[i].part.text),
                              err));
    USF_TRY(usf_json_push(self->page, json_pack("{ss sO}", "vin", vin->text, "parts", list), err));
    self->page_parts += parts->count;
    if (self->page_parts < PAGE_PARTS && json_array_size(self->page) < USF_PAGE_SIZE)
        return USF_OK;
    vcm_progress(self->client, "importing: %zu vehicles", self->vehicles);
    return stage_page(self, err);
}

usf_status vcm_fleet_import(vcm *client, const char *path, bool dry_run, json_t **result,
                            usf_error *err)
{
    usf_id id;
    USF_TRY(usf_id_random(&id, err));
    USF_OWNED(import) self = {client, dry_run, .id = usf_id_hex(&id), .page = json_array()};
    if (!dry_run)
        USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &self.cms, err));
    USF_TRY(usf_fleet_read(path, &(usf_fleet_visitor){report_bad_row, add_vehicle, &self}, err));

    USF_OWNED(json_t) *committed = NULL;
    if (!dry_run) {
        USF_TRY(stage_page(&self, err));
        USF_TRY(commit(&self, &committed, err));
    }
    return usf_json_keep(result,
                         json_pack("{sI sI sO* sb}", "vehicles", (json_int_t)self.vehicles, "parts",
                                   (json_int_t)self.parts, "changed",
                                   json_object_get(committed, "changed"), "dry_run", dry_run),
                         err);
}
