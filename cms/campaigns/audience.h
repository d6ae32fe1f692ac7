/* Queries over the fleet, as one campaign sees it. Each covers a bounded range of VINs, so it ends
 * in time however large the fleet is, and the caller goes on after that range.
 *
 * These queries check no MAC. Their results are counted and shown, and give no vehicle a key. */
#pragma once

#include "cms.h"

#include "format/campaign/campaign.h"

/* A query begins with this. It defines `audience`, with a row for each fleet record of the range:
 *
 *   vin, parts  as in `cms.fleet`
 *   stage       the first that reaches it, or NULL. This is usf_campaign_find_stage in SQL.
 *
 * It takes $1 to $9. A vehicle has a part of the campaign's set if `parts LIKE ANY ($4)`. */
/* clang-format off */
#define CMS_AUDIENCE_SQL                                                                           \
    "WITH audience AS NOT MATERIALIZED ("                                                          \
    "  SELECT vin, parts,"                                                                         \
    "         CASE WHEN $5 IS NULL OR (SELECT jsonb_object_agg(vin, 0) FROM cms.group_members"     \
    "                                   WHERE digest = $5 AND last > $2 AND first <= $3) ? vin"    \
    "         THEN least(((SELECT jsonb_object_agg(vin, stage ORDER BY stage DESC)"                \
    "                        FROM unnest($6, $7) AS g (id, stage), cms.group_members"              \
    "                       WHERE digest = id AND last > $2 AND first <= $3) -> vin)::bigint,"     \
    "                    ($9)[width_bucket(sha256(convert_to($1 || ' ' || vin, 'UTF8')), $8) + 1])"\
    "         END AS stage"                                                                        \
    "    FROM cms.fleet WHERE vin > $2 AND vin <= $3)"
/* clang-format on */

typedef struct {
    usf_vin after; /* Empty for the start of the fleet. */
    int64_t size;  /* How many fleet records it covers. */
    usf_vin last;  /* Set by the query: its last VIN, or empty if it reached the fleet's end. */
} cms_range;

/* Sets `after` from the `next` of a page, which may be NULL. */
usf_status cms_range_begin(const char *after, cms_range *range, usf_error *err);
/* Sets `last`, for a query that does not go through cms_audience_query. */
usf_status cms_range_find_last(usf_call *call, cms_range *range, usf_error *err);
/* Runs a static query that begins with CMS_AUDIENCE_SQL. `more` are its parameters from $10 on. */
usf_status cms_audience_query(usf_call *call, const usf_campaign *campaign, cms_range *range,
                              const char *sql, usf_params more, usf_rows **out, usf_error *err);
/* Answers {MEMBER: list, "next": ...}, with `next` unless the range reached the fleet's end. Takes
 * the reference to the list. */
usf_status cms_answer_range(usf_call *call, const char *member, json_t *list,
                            const cms_range *range, usf_error *err);
