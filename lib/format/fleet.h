/* The fleet list: a CSV file with the columns vin, ecu and part, as spreadsheets save it. */
#pragma once

#include "format/documents.h"

typedef struct {
    /* Gets each bad row's message, which begins with FILE:LINE. May be NULL. */
    void (*bad_row)(void *context, const usf_error *problem);
    /* Gets each vehicle once, with its parts in the file's order; their versions are 0. */
    usf_status (*vehicle)(void *context, const usf_vin *vin, const usf_items *parts,
                          usf_error *err);
    void *context;
} usf_fleet_visitor;

/* Checks the whole file before it yields any vehicle. A vehicle's rows need not be neighbours.
 * Time is linear and memory flat: large files are sorted through temporary files.
 * USF_MALFORMED, "malformed-fleet-list"; USF_REJECTED, "invalid-fleet-list", which gives the
 * number of bad rows and repeats the first. */
usf_status usf_fleet_read(const char *path, const usf_fleet_visitor *visitor, usf_error *err);
