/* Finds single rows of the trail, and checks that a checkpoint seals them. */
#pragma once

#include "client.h"

/* The most rows that one search gives. */
#define AUDIT_MAX_FOUND 100

/* Appends, oldest first, the rows that fit the filter and have one of the `steps`, which are named
 * between spaces, and this outcome. It stops once `out` has AUDIT_MAX_FOUND. Takes the reference to
 * the filter, which must have a vin, a round or a digest. No seal is checked yet. USF_REJECTED,
 * "trail-tampered", if the CMS gives a row that was not asked for. */
usf_status audit_find_rows(vcm *self, json_t *filter, const char *steps, const char *outcome,
                           json_t *out, usf_error *err);

/* Removes the rows of all but these services, which are named between spaces. A service can seal
 * any row in its own chain, also one about a step that it never takes. */
void audit_keep_rows_of(json_t *rows, const char *services);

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

typedef bool audit_row_test(const json_t *row);
/* The same for rows that one commit wrote, which no checkpoint can therefore part. It also fails if
 * they were cut short, which is when the chain's next row `continues` them. */
usf_status audit_add_whole_run(vcm *self, json_t *facts, json_t *rows, audit_row_test *continues,
                               json_t *out, usf_error *err);

/* Whether both have the same "part" and "version". */
bool audit_is_same_release(const json_t *a, const json_t *b);
