#include "format/fleet/vin_list.h"

#include "format/campaign/group.h"
#include "format/fleet/sheet.h"
#include "format/fleet/sorter.h"

#include <string.h>

static const usf_sheet_kind vin_list = {
    .columns = {"vin"},
    .column_count = 1,
    .may_lack_header = true,
    .wanted = "names the column vin, or is one VIN",
    .malformed_code = "malformed-vin-list",
    .invalid_code = "invalid-vin-list",
};

typedef struct {
    usf_buf *lines;
    usf_vin last;
    size_t count;
} gathering;

static usf_status add_row(void *sorter, __attribute__((unused)) size_t line,
                          const char *const *cells, usf_error *err)
{
    usf_vin vin;
    USF_TRY(usf_vin_parse(cells[0], &vin, err));
    return usf_sorter_add(sorter, vin.text, err);
}

static usf_status gather(void *context, const char *vin, usf_error *err)
{
    gathering *self = context;
    if (strcmp(vin, self->last.text) == 0)
        return USF_OK;
    if (++self->count > USF_MAX_GROUP_VEHICLES)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more vehicles than the limit of %d",
                        USF_MAX_GROUP_VEHICLES);
    USF_TRY(usf_vin_parse(vin, &self->last, err));
    return usf_buf_printf(self->lines, err, "%s\n", vin);
}

usf_status usf_vin_list_read(const char *path,
                             void (*bad_row)(void *context, const usf_error *problem),
                             void *context, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_sorter) *vins = NULL;
    USF_TRY(usf_sorter_new(USF_SORTER_RUN_SIZE, &vins, err));
    usf_sheet sheet = {&vin_list, path, add_row, vins, {bad_row, context}};
    USF_TRY(usf_sheet_read(&sheet, err));
    USF_TRY(usf_sheet_check(&sheet, err));
    return usf_within(usf_sorter_visit(vins, gather, &(gathering){out}, err), err, "%s", path);
}
