/* GET /v1/history: what a vehicle has run, was offered and has installed.
 *
 * GET /v1/installations: which vehicles run a version of a part.
 *
 * Each query yields a column `cursor`, which becomes the page's "next" and is left out of its
 * entries. */
#include "fleet/fleet.h"
#include "releases/warnings.h"
#include "routes.h"

#include "base/encoding.h"
#include "base/text.h"
#include "db/literal.h"
#include "service/list_order.h"

#include <string.h>

#define SEARCH_TIMEOUT_MS 25000

/* `cms.offers` has one row for a whole offer, which this spreads into an event for each item. The
 * cursor is therefore the row's id and the item's number together. An offer is listed only once its
 * package was signed. */
#define HISTORY                                                                                    \
    "SELECT (id * 10000 + n)::text AS cursor, ledger.time_text(time) AS time, event, ecu, part,"   \
    "       version, reason, round"                                                                \
    "  FROM (SELECT id, 0 AS n, time, event, ecu, part, version, reason, round"                    \
    "          FROM cms.history WHERE vin = $1"                                                    \
    "         UNION ALL"                                                                           \
    "        SELECT o.id, n, o.time,"                                                              \
    "               CASE WHEN item ? 'reason' THEN 'withheld' ELSE 'offered' END,"                 \
    "               item ->> 'ecu', item ->> 'part', (item ->> 'version')::bigint,"                \
    "               item ->> 'reason', o.round"                                                    \
    "          FROM ledger.rounds r JOIN cms.offers o ON o.round = r.nonce,"                       \
    "               CAST(convert_from(o.answer, 'UTF8') AS jsonb) offer,"                          \
    "               jsonb_array_elements((offer -> 'items') ||"                                    \
    "                                    coalesce(offer -> 'withheld', '[]'))"                     \
    "               WITH ORDINALITY AS i (item, n)"                                                \
    "         WHERE r.vin = $1 AND r.state = 'completed') AS events"
static const char history_sql[] = HISTORY " WHERE id * 10000 + n > $2 ORDER BY id, n LIMIT $3";
static const char newest_history_sql[] =
    HISTORY " WHERE id * 10000 + n < $2 ORDER BY id DESC, n DESC LIMIT $3";

#define INSTALLATION                                                                               \
    "vin, ecu, part, version, ledger.time_text(time) AS since,"                                    \
    " CASE event WHEN 'installed' THEN 'report' ELSE 'order' END AS source"
/* An ECU's part runs the version of its last row that has `runs` set. */
#define MOVED_ON                                                                                   \
    "EXISTS (SELECT FROM cms.history"                                                              \
    "         WHERE runs AND (vin, ecu, part) = (h.vin, h.ecu, h.part) AND id > h.id)"
/* The cursor is a VIN, which has 17 characters, and then an ECU's name. */
static const char running_sql[] =
    "SELECT vin || ecu AS cursor, " INSTALLATION " FROM cms.history h"
    " WHERE runs AND part = $1 AND version = $2 AND (vin, ecu) > (left($3, 17), substr($3, 18))"
    "   AND NOT " MOVED_ON " ORDER BY vin, ecu LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);
/* The rows of ECUs that have moved on count towards the page, which bounds its cost. */
static const char newest_running_sql[] =
    "SELECT id::text AS cursor, " INSTALLATION ", " MOVED_ON " AS moved_on FROM cms.history h"
    " WHERE runs AND part = $1 AND version = $2 AND id < $3"
    " ORDER BY id DESC LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);

static usf_status answer_page(usf_call *call, const char *member, const usf_rows *rows,
                              usf_error *err)
{
    json_t *page = NULL;
    USF_TRY(usf_rows_to_json(rows, &page, err));
    USF_TRY(usf_call_answer_page(call, member, page, "cursor", err));
    for (size_t i = json_array_size(page); i-- > 0;) {
        json_t *entry = json_array_get(page, i);
        bool moved_on = json_is_true(json_object_get(entry, "moved_on"));
        json_object_del(entry, "cursor");
        json_object_del(entry, "moved_on");
        if (moved_on)
            json_array_remove(page, i);
    }
    return USF_OK;
}

static const char *query_or_empty(const usf_call *call, const char *name)
{
    const char *value = usf_http_query(call->request, name);
    return value ? value : "";
}

/* For a cursor that is a number. */
static usf_status read_after(const usf_call *call, bool newest, int64_t *out, usf_error *err)
{
    const char *text = query_or_empty(call, "after");
    *out = newest ? INT64_MAX : 0;
    return *text ? usf_within(usf_decimal_decode(text, 0, INT64_MAX, out, err), err, "after")
                 : USF_OK;
}

usf_status cms_list_history(usf_call *call, usf_error *err)
{
    usf_vin vin;
    int64_t after = 0;
    bool newest = false;
    USF_TRY(usf_vin_parse(query_or_empty(call, "vin"), &vin, err));
    usf_call_about(call, &(usf_note){.vin = vin.text});
    USF_TRY(usf_call_wants_newest(call, &newest, err));
    USF_TRY(read_after(call, newest, &after, err));
    USF_TRY(cms_require_known_vehicle(call, &vin, err));
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(
        call, newest ? newest_history_sql : history_sql,
        USF_PARAMS(usf_param_text(vin.text), usf_param_int(after), usf_param_int(USF_PAGE_SIZE)),
        &rows, err));
    return answer_page(call, "history", rows, err);
}

usf_status cms_list_installations(usf_call *call, usf_error *err)
{
    usf_name part;
    int64_t version = 0;
    int64_t after_id = 0;
    bool newest = false;
    const char *after = query_or_empty(call, "after");
    USF_TRY(usf_within(usf_name_parse(query_or_empty(call, "part"), &part, err), err, "the part"));
    USF_TRY(usf_within(
        usf_decimal_decode(query_or_empty(call, "version"), 0, USF_VERSION_MAX, &version, err), err,
        "the version"));
    if (usf_text_valid_length(usf_view_text(after)) != strlen(after))
        return usf_fail(err, USF_MALFORMED, "malformed-query", "after: not the `next` of a page");
    USF_TRY(usf_call_wants_newest(call, &newest, err));
    if (newest)
        USF_TRY(read_after(call, newest, &after_id, err));

    /* The search by VIN needs a longer timeout: for an old version, it must pass over many rows of
     * vehicles that have since moved on. */
    USF_OWNED(usf_conn) *conn = NULL;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_borrow(call->service->db, &conn, err));
    usf_conn_set_timeout(conn, SEARCH_TIMEOUT_MS);
    USF_TRY(usf_conn_query(conn, newest ? newest_running_sql : running_sql,
                           USF_PARAMS(usf_param_text(part.text), usf_param_int(version),
                                      newest ? usf_param_int(after_id) : usf_param_text(after)),
                           &rows, err));
    usf_conn_cleanup(&conn);
    USF_TRY(answer_page(call, "installations", rows, err));
    return usf_rows_count(rows) || *after ? USF_OK
                                          : cms_warn_of_no_installation(call, &part, version, err);
}
