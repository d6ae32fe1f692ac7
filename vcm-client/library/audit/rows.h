/* Finds single rows of the trail, and checks that a checkpoint seals them. */
#pragma once

#include "client.h"

/* The most rows that one search gives. */
#define AUDIT_MAX_FOUND 100

/* Appends, oldest first, the rows that fit the filter and have one of the `steps`, which are named
 * between spaces, and this outcome. It stops once `out` has AUDIT_MAX_FOUND. Takes the reference to
 * the filter, which must have a vin, a round or a digest. Nothing is checked yet. */
usf_status audit_find_rows(vcm *self, json_t *filter, const char *steps, const char *outcome,
                           json_t *out, usf_error *err);

/* Checks each row against its chain, up to the next checkpoint, and sets its member "sealed". An
 * unsealed row proves nothing, since whoever can write to the database can add one. USF_REJECTED,
 * "trail-tampered". */
usf_status audit_check_seals(vcm *self, const json_t *rows, usf_error *err);

/* Whether the row directly follows `earlier` in its chain. False if either is NULL. */
bool audit_row_follows(const json_t *row, const json_t *earlier);

/* Checks the rows in that way, and appends an entry of a trace to `out`. It has `facts`, the time,
 * role and caller of the first row, the `rows`, and whether they all are `sealed`. Takes the
 * reference to `facts`. */
usf_status audit_add_entry(vcm *self, json_t *facts, json_t *rows, json_t *out, usf_error *err);
/* Whether both have the same "part" and "version". */
bool audit_is_same_release(const json_t *a, const json_t *b);
