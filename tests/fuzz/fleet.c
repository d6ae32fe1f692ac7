/* Fleet lists: all or nothing, and each vehicle once. */
#include "format/fleet/fleet.h"
#include "fuzz.h"

#include <string.h>

static usf_status check_vehicle(void *context, const usf_vin *vin, const usf_items *parts,
                                UNUSED usf_error *error)
{
    usf_vin *previous = context;
    require(strcmp(previous->text, vin->text) < 0 && parts->count > 0);
    *previous = *vin;
    return USF_OK;
}

void fuzz_one(usf_view input)
{
    usf_vin last = {{0}};
    usf_fleet_visitor visitor = {NULL, check_vehicle, &last};
    bool imported = accepted(usf_fleet_read(fuzz_path(input), &visitor, &err));
    require(imported == (*last.text != 0));
}
