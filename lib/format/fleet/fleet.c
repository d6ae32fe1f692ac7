/* The list is read in three passes. The first parses the file, and gives each good row to a sorter.
 * The second goes through the sorted rows to check each vehicle's number of parts. The third goes
 * through them again, and visits the vehicles. */
#include "format/fleet/fleet.h"

#include "format/fleet/sheet.h"
#include "format/fleet/sorter.h"

#include <stdio.h>

enum {
    VIN,
    ECU,
    PART,
    COLUMN_COUNT
};

static const usf_sheet_kind fleet_list = {
    .columns = {[VIN] = "vin", [ECU] = "ecu", [PART] = "part"},
    .column_count = COLUMN_COUNT,
    .wanted = "names the columns vin, ecu and part",
    .malformed_code = "malformed-fleet-list",
    .invalid_code = "invalid-fleet-list",
};

typedef struct {
    usf_sheet sheet;
    const usf_fleet_visitor *visitor;
    usf_sorter *rows; /* "VIN LINE ECU PART", so that each vehicle's are together, in order. */

    bool yielding; /* This pass visits the vehicles. */
    usf_vin vin;   /* The vehicle being gathered. */
    usf_items parts;
} fleet;

static void fleet_cleanup(fleet *self)
{
    usf_sorter_cleanup(&self->rows);
    usf_items_cleanup(&self->parts);
}

static usf_status add_row(void *rows, size_t line, const char *const *cells, usf_error *err)
{
    usf_vin vin;
    usf_item item;
    USF_TRY(usf_within(usf_vin_parse(cells[VIN], &vin, err), err, "vin"));
    USF_TRY(usf_within(usf_name_parse(cells[ECU], &item.ecu, err), err, "ecu"));
    USF_TRY(usf_within(usf_part_parse(cells[PART], &item.part, err), err, "part"));
    char text[sizeof vin + sizeof item + sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%s %012zu %s %s", vin.text, line, item.ecu.text, item.part.text);
    return usf_sorter_add(rows, text, err);
}

static usf_status end_vehicle(fleet *self, usf_error *err)
{
    if (self->yielding && self->parts.count > 0)
        USF_TRY(self->visitor->vehicle(self->visitor->context, &self->vin, &self->parts, err));
    self->parts.count = 0;
    return USF_OK;
}

static usf_status gather(void *context, const char *text, usf_error *err)
{
    fleet *self = context;
    usf_vin vin;
    char line[24];
    usf_item item = {0};
    if (sscanf(text, "%17s %23s %64s %64s", vin.text, line, item.ecu.text, item.part.text) != 4)
        return usf_fail(err, USF_INTERNAL, "internal", "a temporary file is damaged");
    if (!usf_vin_equal(&vin, &self->vin))
        USF_TRY(end_vehicle(self, err));
    self->vin = vin;
    if (usf_items_find(&self->parts, &item))
        return USF_OK;
    if (self->parts.count < USF_MAX_PARTS)
        return usf_list_push(&self->parts, item, err);
    usf_error problem;
    usf_error_set(&problem, USF_TOO_LARGE, "too-many",
                  "vehicle %s has more parts than the limit of %d", vin.text, USF_MAX_PARTS);
    usf_sheet_report(&self->sheet, strtoull(line, NULL, 10), &problem);
    return USF_OK;
}

static usf_status visit_vehicles(fleet *self, bool yielding, usf_error *err)
{
    self->yielding = yielding;
    USF_TRY(usf_sorter_visit(self->rows, gather, self, err));
    return end_vehicle(self, err);
}

usf_status usf_fleet_read(const char *path, const usf_fleet_visitor *visitor, usf_error *err)
{
    USF_OWNED(fleet) self = {.visitor = visitor};
    USF_TRY(usf_sorter_new(USF_SORTER_RUN_SIZE, &self.rows, err));
    self.sheet =
        (usf_sheet){&fleet_list, path, add_row, self.rows, {visitor->bad_row, visitor->context}};
    USF_TRY(usf_sheet_read(&self.sheet, err));
    USF_TRY(visit_vehicles(&self, false, err));
    USF_TRY(usf_sheet_check(&self.sheet, err));
    return visit_vehicles(&self, true, err);
}
