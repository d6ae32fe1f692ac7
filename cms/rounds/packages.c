/* GET /v1/package-counts: where the unexpired packages of a campaign or a release are. A pause or a
 * withdrawal recalls those that are `unfetched`, and comes too late for those that are `fetched`,
 * or were made `outside` the gateway.
 *
 * A page covers a fixed number of unexpired rounds, whatever they hold, so its cost is bounded. The
 * cursor is the nonce of the last. */
#include "campaigns/records.h"
#include "releases/releases.h"
#include "routes.h"

#include "base/encoding.h"
#include "db/literal.h"

#define ROUNDS_IN_COUNT 2000

/* $1 is the campaign, or else $2 and $3 are the release. Only an offer that has the name somewhere
 * is parsed. A vehicle that has reported on its package has fetched it, even if the gateway could
 * not note that. Each LIMIT 1 makes PostgreSQL look the row up, whatever it knows of the table. */
/* clang-format off */
static const char count_sql[] =
    "WITH page AS ("
    "  SELECT nonce, vin, state, expires FROM ledger.rounds"
    "   WHERE NOT swept AND (expires, nonce) >"
    "         (greatest(now(), (SELECT expires FROM ledger.rounds WHERE nonce = $4)),"
    "          coalesce($4, ''))"
    "   ORDER BY expires, nonce LIMIT " USF_SQL_NUMBER(ROUNDS_IN_COUNT) "),"
    " packages AS MATERIALIZED ("
    "  SELECT (SELECT CASE WHEN g.fetched"
    "                        OR (SELECT true FROM cms.reports WHERE round = p.nonce)"
    "                        OR (SELECT true FROM cms.status_reports WHERE round = p.nonce LIMIT 1)"
    "                      THEN 'fetched' ELSE 'unfetched' END"
    "            FROM cms.gateway_orders g WHERE g.vin = p.vin AND g.nonce = p.nonce LIMIT 1) AS place"
    "    FROM page p"
    "   WHERE CASE WHEN state = 'completed'"
    "               AND (SELECT position(convert_to(coalesce($1, $2), 'UTF8') IN answer) > 0"
    "                      FROM cms.offers WHERE round = p.nonce)"
    "              THEN (SELECT true FROM cms.offered_items WHERE round = p.nonce"
    "                       AND (campaign = $1 OR (part = $2 AND version = $3)) LIMIT 1) END)"
    "SELECT count(*) FILTER (WHERE place = 'unfetched') AS unfetched,"
    "       count(*) FILTER (WHERE place = 'fetched') AS fetched,"
    "       count(*) FILTER (WHERE place IS NULL) AS outside,"
    "       (SELECT encode(nonce, 'hex') FROM page ORDER BY expires, nonce"
    "        OFFSET " USF_SQL_NUMBER(ROUNDS_IN_COUNT) " - 1) AS next"
    "  FROM packages";
/* clang-format on */

static usf_status find_release(usf_call *call, const char *part_text, const char *version_text,
                               int64_t *version, usf_error *err)
{
    usf_name part;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_within(usf_name_parse(part_text, &part, err), err, "the part"));
    USF_TRY(usf_within(usf_decimal_decode(version_text, 0, USF_VERSION_MAX, version, err), err,
                       "the version"));
    return cms_release_find(call, &part, *version, &rows, &(cms_release){0}, err);
}

usf_status cms_count_packages(usf_call *call, usf_error *err)
{
    const char *campaign = usf_http_query(call->request, "campaign");
    const char *part = usf_http_query(call->request, "part");
    const char *version_text = usf_http_query(call->request, "version");
    const char *after_text = usf_http_query(call->request, "after");
    if (campaign ? part || version_text : !part || !version_text)
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "the query must name either a campaign, or a part and a version");
    usf_id after = {0};
    if (after_text)
        USF_TRY(usf_within(usf_id_parse(after_text, &after, err), err, "after"));
    int64_t version = 0;
    USF_OWNED(cms_campaign) found = {0};
    USF_TRY(campaign ? cms_campaign_find(call, campaign, &found, err)
                     : find_release(call, part, version_text, &version, err));

    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *list = NULL;
    usf_param cursor = usf_param_if(after_text != NULL, usf_param_id(&after));
    USF_TRY(usf_call_query(
        call, count_sql,
        USF_PARAMS(usf_param_text(campaign), usf_param_text(part), usf_param_int(version), cursor),
        &rows, err));
    USF_TRY(usf_rows_to_json(rows, &list, err));
    json_t *counts = json_array_get(list, 0);
    if (usf_row_null((usf_row){rows, 0}, "next"))
        json_object_del(counts, "next");
    return usf_call_answer(call, json_incref(counts), err);
}
