/* Where a release went:
 *
 *   GET /v1/deliveries       the vehicles that were offered it, newest first, each with its outcome
 *   GET /v1/delivery-counts  how many those are
 *
 * A page covers a fixed number of vehicles, whatever the filter leaves of them, so its cost is
 * bounded. The cursor is the id of the last offer that it covers. */
#include "releases/releases.h"
#include "routes.h"

#include "base/encoding.h"
#include "base/text.h"
#include "db/literal.h"

#include <string.h>

#define VEHICLES_IN_COUNT 10000

/* An ECU has installed the release if a report or an order ever said so, since a report can be lost
 * or late. A vehicle has failed while one of its ECUs has only failed. */
/* clang-format off */
#define PAGE(size)                                                                                 \
    "(SELECT d.*, said.ecu, said.reason, said.time AS reported,"                                   \
    "        CASE WHEN said.event = 'failed' THEN 'failed'"                                        \
    "             WHEN said.event IS NULL THEN 'unknown' ELSE 'installed' END AS outcome"          \
    "   FROM (SELECT * FROM cms.deliveries WHERE part = $1 AND version = $2 AND offer < $3"        \
    "          ORDER BY offer DESC LIMIT " USF_SQL_NUMBER(size) ") d"                              \
    "   LEFT JOIN LATERAL (SELECT * FROM ("                                                        \
    "            SELECT DISTINCT ON (ecu) * FROM cms.history h"                                    \
    "             WHERE (h.vin, h.part, h.version) = (d.vin, d.part, d.version)"                   \
    "               AND event IN ('running', 'installed', 'failed')"                               \
    "             ORDER BY ecu, event = 'failed', CASE event WHEN 'failed' THEN -id ELSE id END"   \
    "        ) ecus ORDER BY event = 'failed' DESC, id DESC LIMIT 1) said ON true) page"
/* clang-format on */

static const char list_sql[] =
    "SELECT offer::text AS cursor, vin, ledger.time_text(time) AS offered, outcome,"
    "       ledger.time_text(reported) AS reported, ecu, reason"
    "  FROM " PAGE(USF_PAGE_SIZE) " ORDER BY offer DESC";
static const char count_sql[] =
    "SELECT count(*) AS offered, count(*) FILTER (WHERE outcome = 'installed') AS installed,"
    "       count(*) FILTER (WHERE outcome = 'failed') AS failed, min(offer)::text AS next"
    "  FROM " PAGE(VEHICLES_IN_COUNT);

static usf_status read_page(usf_call *call, const char *sql, json_t **out, usf_error *err)
{
    const char *part_text = usf_http_query(call->request, "part");
    const char *version_text = usf_http_query(call->request, "version");
    const char *after_text = usf_http_query(call->request, "after");
    usf_name part;
    int64_t version = 0;
    int64_t after = INT64_MAX;
    if (!part_text || !version_text)
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "the query must name a part and a version");
    USF_TRY(usf_within(usf_name_parse(part_text, &part, err), err, "the part"));
    USF_TRY(usf_within(usf_decimal_decode(version_text, 0, USF_VERSION_MAX, &version, err), err,
                       "the version"));
    if (after_text)
        USF_TRY(
            usf_within(usf_decimal_decode(after_text, 0, INT64_MAX, &after, err), err, "after"));

    USF_OWNED(usf_rows) *release = NULL;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(
        call, sql,
        USF_PARAMS(usf_param_text(part.text), usf_param_int(version), usf_param_int(after)), &rows,
        err));
    if (usf_rows_count(rows) == 0 && !after_text)
        USF_TRY(cms_release_find(call, &part, version, &release, &(cms_release){0}, err));
    return usf_rows_to_json(rows, out, err);
}

usf_status cms_list_deliveries(usf_call *call, usf_error *err)
{
    const char *outcome = usf_http_query(call->request, "outcome");
    if (outcome && !usf_text_has_word("installed failed unknown", outcome))
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "an outcome is installed, failed or unknown");
    USF_OWNED(json_t) *page = NULL;
    USF_TRY(read_page(call, list_sql, &page, err));
    USF_TRY(usf_call_answer_page(call, "deliveries", json_incref(page), "cursor", err));
    for (size_t i = json_array_size(page); i-- > 0;) {
        json_t *vehicle = json_array_get(page, i);
        json_object_del(vehicle, "cursor");
        if (outcome && strcmp(usf_json_peek(vehicle, "outcome"), outcome) != 0)
            json_array_remove(page, i);
    }
    return USF_OK;
}

usf_status cms_count_deliveries(usf_call *call, usf_error *err)
{
    USF_OWNED(json_t) *rows = NULL;
    USF_TRY(read_page(call, count_sql, &rows, err));
    json_t *counts = json_array_get(rows, 0);
    if (json_integer_value(json_object_get(counts, "offered")) < VEHICLES_IN_COUNT)
        json_object_del(counts, "next");
    return usf_call_answer(call, json_incref(counts), err);
}
