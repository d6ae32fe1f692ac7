/* Writes the fleet records as a fleet list, a page at a time. */
#include "fleet/fleet.h"
#include "output.h"

#include "base/csv_writer.h"
#include "format/fleet/fleet.h"

#define PROGRESS_VEHICLES 100000

static const char *const record_columns[] = {"vin", "ecu", "part", NULL};
static const char *const version_columns[] = {"vin", "ecu", "part", "version", "since", NULL};

typedef struct {
    vcm *client;
    const char *const *columns;
    usf_buf text; /* Not yet written. */
    json_int_t vehicles, parts;
} exporting;

static void exporting_cleanup(exporting *self)
{
    usf_buf_cleanup(&self->text);
}

static usf_status add_vehicle(exporting *self, const json_t *vehicle, usf_error *err)
{
    const json_t *parts = json_object_get(vehicle, "parts");
    for (size_t i = 0; i < json_array_size(parts); i++, self->parts++) {
        json_t *row = json_array_get(parts, i);
        USF_TRY(usf_json_set(row, "vin", json_string(usf_json_peek(vehicle, "vin")), err));
        USF_TRY(usf_csv_add_row(&self->text, self->columns, row, err));
    }
    if (++self->vehicles % PROGRESS_VEHICLES == 0)
        vcm_progress(self->client, "%lld vehicles exported", self->vehicles);
    return USF_OK;
}

usf_status vcm_fleet_export(vcm *client, bool with_versions, usf_sink out, json_t **result,
                            usf_error *err)
{
    usf_api cms;
    USF_OWNED(exporting) self = {client, with_versions ? version_columns : record_columns};
    USF_TRY(vcm_api(client, vcm_reading_role(client), USF_CMS, &cms, err));
    USF_TRY(usf_csv_add_heading(&self.text, self.columns, err));
    for (USF_OWNED(json_t) *page = NULL; !page || *usf_json_peek(page, "next");) {
        USF_OWNED(json_t) *last = USF_TAKE(page);
        USF_TRY(usf_api_get(cms, &page, err, "/v1/fleet-%s%s%s",
                            with_versions ? "versions" : "records", last ? "?after=" : "",
                            usf_json_peek(last, "next")));
        const json_t *vehicles = json_object_get(page, "vehicles");
        for (size_t i = 0; i < json_array_size(vehicles); i++)
            USF_TRY(add_vehicle(&self, json_array_get(vehicles, i), err));
        USF_TRY(out.write(out.context, usf_buf_view(&self.text), err));
        usf_buf_truncate(&self.text, 0);
    }
    USF_TRY(usf_json_keep(
        result, json_pack("{sI sI}", "vehicles", self.vehicles, "parts", self.parts), err));
    if (self.vehicles == 0)
        vcm_warn(client, *result, "no vehicle has a fleet record");
    if (self.parts > USF_FLEET_MAX_ROWS)
        vcm_warn(client, *result,
                 "`fleet import` takes %d rows at a time, so split the list between vehicles first",
                 USF_FLEET_MAX_ROWS);
    return USF_OK;
}

usf_status vcm_fleet_export_file(vcm *self, bool with_versions, const char *path, json_t **result,
                                 usf_error *err)
{
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(vcm_output_open(self, path, NULL, 0640, &output, err));
    USF_TRY(vcm_fleet_export(self, with_versions, usf_output_sink(output), result, err));
    return usf_output_commit(output, USF_REPLACE, err);
}
