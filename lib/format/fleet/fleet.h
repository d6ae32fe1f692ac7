/* Reads a fleet list, which says which parts each ECU of each vehicle has. It is a CSV file with
 * the columns vin, ecu and part, as a spreadsheet saves it. */
#pragma once

#include "format/documents/documents.h"

#define USF_FLEET_MAX_ROWS 50000000
/* The limits of an import that is one request, as it must be to be approved. */
#define USF_FLEET_MAX_AT_ONCE 10000 /* Vehicles. */
#define USF_FLEET_MAX_ROWS_AT_ONCE 500000
/* The header must lie within this many bytes of the start. */
#define USF_FLEET_HEAD_SIZE (64 * USF_KIB)

typedef struct {
    /* Gets each bad row's message, which begins with FILE:LINE. May be NULL. */
    void (*bad_row)(void *context, const usf_error *problem);
    /* Gets each vehicle once, with its parts in the file's order; their versions are 0. */
    usf_status (*vehicle)(void *context, const usf_vin *vin, const usf_items *parts,
                          usf_error *err);
    void *context;
} usf_fleet_visitor;

/* Checks the whole file before it visits any vehicle, so a file with a bad row imports nothing.
 * Vehicles come in the order of their VINs. A vehicle's rows need not be neighbours, and a repeated
 * row counts once. Memory stays bounded, since large files are sorted through temporary files.
 *
 * USF_MALFORMED, "malformed-fleet-list"; USF_REJECTED, "invalid-fleet-list", whose message gives
 * the number of bad rows and repeats the first. */
usf_status usf_fleet_read(const char *path, const usf_fleet_visitor *visitor, usf_error *err);
