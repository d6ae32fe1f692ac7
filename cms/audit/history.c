/* What an audit asks: what a vehicle was offered and has installed, and which vehicles run a
 * version. Each row has a `cursor`, which orders the pages and is not shown. */
#include "fleet/fleet.h"
#include "releases/warnings.h"
#include "routes.h"

#include "base/encoding.h"
#include "base/text.h"

#include <string.h>

#define SEARCH_TIMEOUT_MS 25000

/* An offer is one row for all its items, and counts once its package was signed. */
static const char history_sql[] =
    "SELECT (id * 10000 + n)::text AS cursor, ledger.time_text(time) AS time, event, ecu, part,"
    "       version, reason, round"
    "  FROM (SELECT id, 0 AS n, time, event, ecu, part, version, reason, round"
    "          FROM cms.history WHERE vin = $1"
    "         UNION ALL"
    "        SELECT o.id, n, o.time, CASE WHEN item ? 'reason' THEN 'withheld' ELSE 'offered' END,"
    "               item ->> 'ecu', item ->> 'part', (item ->> 'version')::bigint,"
    "               item ->> 'reason', o.round"
    "          FROM ledger.rounds r JOIN cms.offers o ON o.round = r.nonce,"
    "               CAST(convert_from(o.answer, 'UTF8') AS jsonb) offer,"
    "               jsonb_array_elements((offer -> 'items') || coalesce(offer -> 'withheld', '[]'))"
    "               WITH ORDINALITY AS i (item, n)"
    "         WHERE r.vin = $1 AND r.state = 'completed') AS events"
    " WHERE id * 10000 + n > $2 ORDER BY id, n LIMIT $3";
static const char running_sql[] =
    "SELECT vin || ecu AS cursor, vin, ecu, part, version, ledger.time_text(time) AS since,"
    "       CASE event WHEN 'installed' THEN 'report' ELSE 'order' END AS source"
    "  FROM cms.history h"
    " WHERE runs AND part = $1 AND version = $2 AND (vin, ecu) > (left($3, 17), substr($3, 18))"
    "   AND NOT EXISTS (SELECT FROM cms.history"
    "                    WHERE runs AND (vin, ecu, part) = (h.vin, h.ecu, h.part) AND id > h.id)"
    " ORDER BY vin, ecu LIMIT $4";

static usf_status answer_page(usf_call *call, const char *member, const usf_rows *rows,
                              usf_error *err)
{
    json_t *page = NULL;
    USF_TRY(usf_rows_to_json(rows, &page, err));
    USF_TRY(usf_call_answer_page(call, member, page, "cursor", err));
    for (size_t i = 0; i < json_array_size(page); i++)
        json_object_del(json_array_get(page, i), "cursor");
    return USF_OK;
}

/* "" if it is absent. */
static const char *query(const usf_call *call, const char *name)
{
    const char *value = usf_http_query(call->request, name);
    return value ? value : "";
}

usf_status cms_list_history(usf_call *call, usf_error *err)
{
    usf_vin vin;
    int64_t after = 0;
    USF_TRY(usf_vin_parse(query(call, "vin"), &vin, err));
    usf_call_about(call, &(usf_note){.vin = vin.text});
    if (*query(call, "after"))
        USF_TRY(usf_within(usf_decimal_decode(query(call, "after"), 0, INT64_MAX, &after, err), err,
                           "after"));
    USF_TRY(cms_require_known_vehicle(call, &vin, err));
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(
        call, history_sql,
        USF_PARAMS(usf_param_text(vin.text), usf_param_int(after), usf_param_int(USF_PAGE_SIZE)),
        &rows, err));
    return answer_page(call, "history", rows, err);
}

usf_status cms_list_installations(usf_call *call, usf_error *err)
{
    usf_name part;
    int64_t version = 0;
    const char *after = query(call, "after");
    USF_TRY(usf_within(usf_name_parse(query(call, "part"), &part, err), err, "the part"));
    USF_TRY(
        usf_within(usf_decimal_decode(query(call, "version"), 0, USF_VERSION_MAX, &version, err),
                   err, "the version"));
    if (usf_text_valid_length(usf_view_text(after)) != strlen(after))
        return usf_fail(err, USF_MALFORMED, "malformed-query", "after: not the `next` of a page");

    /* For an old version, most rows that match were overtaken by later ones. */
    USF_OWNED(usf_conn) *conn = NULL;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_borrow(call->service->db, &conn, err));
    usf_conn_set_timeout(conn, SEARCH_TIMEOUT_MS);
    USF_TRY(usf_conn_query(conn, running_sql,
                           USF_PARAMS(usf_param_text(part.text), usf_param_int(version),
                                      usf_param_text(after), usf_param_int(USF_PAGE_SIZE)),
                           &rows, err));
    usf_conn_cleanup(&conn);
    USF_TRY(answer_page(call, "installations", rows, err));
    return usf_rows_count(rows) || *after ? USF_OK
                                          : cms_warn_of_no_installation(call, &part, version, err);
}
