/* Imports a fleet list, all or nothing: pages are staged at the CMS, and one request commits them.
 */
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
} import;

static void import_cleanup(import *self)
{
    json_decref(self->page);
}

static void report_bad_row(void *context, const usf_error *problem)
{
    vcm_progress(((import *)context)->client, "%s", problem->message);
}

static usf_status stage_page(import *self, usf_error *err)
{
    USF_TRY(usf_api_post(self->cms, json_pack("{sO}", "vehicles", self->page), NULL, err,
                         "/v1/fleet-imports/%s/vehicles", self->id.text));
    json_array_clear(self->page);
    self->page_parts = 0;
    return USF_OK;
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
        self.cms.timeout_ms = COMMIT_TIMEOUT_MS;
        USF_TRY(usf_api_post(self.cms, json_pack("{sI}", "vehicles", (json_int_t)self.vehicles),
                             &committed, err, "/v1/fleet-imports/%s/commit", self.id.text));
    }
    return usf_json_keep(result,
                         json_pack("{sI sI sO* sb}", "vehicles", (json_int_t)self.vehicles, "parts",
                                   (json_int_t)self.parts, "changed",
                                   json_object_get(committed, "changed"), "dry_run", dry_run),
                         err);
}
