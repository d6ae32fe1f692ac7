/* Walks a table in the order of its primary key, to find the rows that are under an old key. Each
 * step does a bounded amount of work, however few of them there are. */
#pragma once

#include "cms.h"

#define CMS_SCAN_WINDOW "20000"

/* Yields `columns` of a page of stale rows, and of the last row that it looked at. In `stale`, $1
 * is the newest MAC key's label, and $2 the newest storage key's. `after` has the parameters from
 * $3, one for each column of `key`, and `place` has those columns as text. */
#define CMS_SCAN_SQL(table, key, after, place, stale, columns)                                     \
    "SELECT " columns ", json_build_array(" place ")::text AS place, stale,"                       \
    "       n = " CMS_SCAN_WINDOW " AS edge"                                                       \
    "  FROM (SELECT *, " stale " AS stale, row_number() OVER (ORDER BY " key ") AS n"              \
    "          FROM " table " WHERE (" key ") > (" after ")"                                       \
    "         ORDER BY " key " LIMIT " CMS_SCAN_WINDOW ") r"                                       \
    " WHERE stale OR n = " CMS_SCAN_WINDOW " ORDER BY " key " LIMIT 1000"

typedef struct {
    const char *name;      /* As requests give it in "records". NULL ends a list. */
    const char *key_types; /* A letter for each column of its key, as in usf_batch. */
    const char *scan_sql;
    /* Changes only the rows that still have the MAC that was read, and counts them as `renewed`.
     * A MAC covers its row, so whatever has changed the row since then stands. */
    const char *update_sql;
    /* For a table with the CMS's own MACs. */
    usf_status (*renew_mac)(usf_call *call, usf_row row, char *out, usf_error *err);
} cms_table;

/* The table that the request names. */
usf_status cms_find_table(const usf_call *call, const cms_table *tables, const cms_table **out,
                          usf_error *err);
/* Takes a step from the request's "after". Begins the answer, with "next" unless it is the last. */
usf_status cms_scan(usf_call *call, const cms_table *table, const usf_name *mac_key,
                    const usf_name *storage_key, usf_rows **out, usf_error *err);
/* Runs the table's update, and adds "renewed" to the answer. */
usf_status cms_update(usf_call *call, const cms_table *table, usf_batch *rows, usf_error *err);
/* Where the row is: an array of strings. */
usf_status cms_row_place(usf_row row, json_t **out, usf_error *err);
