/* Key rotation's way through a table. A row is stale if it is under a MAC key or a storage key that
 * is not the newest. Each request looks at a bounded number of rows, in the order of the primary
 * key, so that it ends in time however few of them are stale.
 *
 * A row's place is its primary key, as a JSON array of strings. An answer gives the place where it
 * stopped as "next", and the following request brings that back as "after". */
#pragma once

#include "cms.h"

/* By one request, at most. */
#define CMS_ROWS_EXAMINED "20000"

/* The query for a page of stale rows. If it reaches its limit of rows to examine, it also yields
 * the last of them, with `edge` set, whether that row is stale or not.
 *
 *   key      the columns of the primary key
 *   after    a parameter for each of those columns, from $3 on
 *   place    those columns as text
 *   stale    the condition, in which $1 is the newest MAC key's label, and $2 the storage key's
 *   columns  what the caller needs of each row */
#define CMS_STALE_ROWS_SQL(table, key, after, place, stale, columns)                               \
    "SELECT " columns ", json_build_array(" place ")::text AS place, stale,"                       \
    "       n = " CMS_ROWS_EXAMINED " AS edge"                                                     \
    "  FROM (SELECT *, " stale " AS stale, row_number() OVER (ORDER BY " key ") AS n"              \
    "          FROM " table " WHERE (" key ") > (" after ")"                                       \
    "         ORDER BY " key " LIMIT " CMS_ROWS_EXAMINED ") r"                                     \
    " WHERE stale OR n = " CMS_ROWS_EXAMINED " ORDER BY " key " LIMIT 1000"

/* Checks the row's MAC, and writes one under the newest key into the USF_MAC_TEXT_SIZE bytes at
 * `out`. A row that fails the check gets no new MAC, so a rotation never makes a forged row
 * good. */
typedef usf_status cms_mac_rotator(usf_call *call, usf_row row, char *out, usf_error *err);

typedef struct {
    const char *name;      /* As requests give it in "records". NULL ends a list. */
    const char *key_types; /* A letter for each column of its primary key, as in usf_batch. */
    const char *find_sql;  /* From CMS_STALE_ROWS_SQL. */
    /* Must change only the rows that still have the MAC that was read, and count them as `renewed`.
     * A row that another request has written since then has another MAC, and so is not
     * overwritten. */
    const char *update_sql;
    cms_mac_rotator *rotate_mac; /* NULL for stored keys, whose MACs are the PSA's. */
} cms_rotated_table;

/* Picks the table that the request names in "records". USF_MALFORMED, "malformed-member". */
usf_status cms_find_rotated_table(const usf_call *call, const cms_rotated_table *tables,
                                  const cms_rotated_table **out, usf_error *err);
/* Gives the page that follows the request's "after". The caller must skip a row whose column
 * `stale` is false. This also starts the call's answer, which has "next" unless the table's end was
 * reached. */
usf_status cms_find_stale_rows(usf_call *call, const cms_rotated_table *table,
                               const usf_name *mac_key, const usf_name *storage_key, usf_rows **out,
                               usf_error *err);
/* Begins the call's transaction if there are rows, runs the table's update with them, and adds
 * "renewed" to the answer, which must have been started. */
usf_status cms_update_stale_rows(usf_call *call, const cms_rotated_table *table, usf_batch *rows,
                                 usf_error *err);
/* For a row that cms_find_stale_rows gave. The caller frees `out`. */
usf_status cms_row_place(usf_row row, json_t **out, usf_error *err);
