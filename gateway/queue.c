/* Orders and reports go into the queue, and packages come out. Every statement names the caller's
 * VIN. The services verify each document again; our checks only keep the queue clean. */
#include "gateway.h"

#include "base/log.h"
#include "format/documents/report.h"
#include "format/envelope/signed.h"

#include <inttypes.h>
#include <string.h>

#define HTTP_ACCEPTED 202
#define RECALLED "package-recalled"
#define RECALL_DETAIL "the package is recalled, since %s"
/* How long a report that is done is remembered here. The CMS remembers it for good. */
#define REPORT_KEPT_S (7 * INT64_C(86400))

static const char add_sql[] =
    "INSERT INTO gateway.queue (vin, kind, nonce, sequence, digest, signed, expires, request)"
    " SELECT $1, $2, $3, $4, $5, $6, to_timestamp($7), $9"
    "  WHERE (SELECT count(*) FROM gateway.queue"
    "          WHERE vin = $1 AND kind = $2 AND state = 'queued') < $8"
    " ON CONFLICT DO NOTHING RETURNING digest";
static const char find_sql[] = "SELECT digest FROM gateway.queue WHERE vin = $1 AND kind = $2 AND "
                               "nonce = $3 AND sequence = $4";

/* The empty VIN keeps these rows from clashing with any vehicle's. */
static const char trial_sql[] =
    "INSERT INTO gateway.queue (vin, kind, nonce, digest, signed, expires, request)"
    " SELECT '', 'order', uuid_send(gen_random_uuid()), '', convert_to(repeat('.', 500), 'UTF8'),"
    "        now(), '' FROM generate_series(1, $1)";

/* The queue's length and oldest job. It uses the workers' index, and stops after 10,000 jobs
 * however long the queue is. */
const char gateway_figures_sql[] =
    "WITH due AS (SELECT kind, received FROM gateway.queue WHERE state = 'queued'"
    "              ORDER BY due LIMIT 10000),"
    "     kinds AS (SELECT kind, count(received) AS jobs,"
    "                      greatest(0, date_part('epoch', now() - min(received)))::bigint"
    "                        AS wait_seconds"
    "                 FROM (VALUES ('order'), ('report')) known (kind) LEFT JOIN due USING (kind)"
    "                GROUP BY kind)"
    "SELECT json_build_object('queue', json_agg(kinds ORDER BY kind))::text AS figures FROM kinds";

/* Why the package is recalled, or NULL. */
#define RECALL "(SELECT cause FROM gateway.recalls r WHERE r.id = queue.id)"

/* The polls of an order that is still queued do not look at its offer. */
#define OF_THE_ORDER                                                                               \
    ", CASE state WHEN 'ready' THEN " RECALL " END AS recall"                                      \
    ", date_part('epoch', expires)::bigint AS expires"                                             \
    " FROM gateway.queue LEFT JOIN gateway.packages USING (id)"                                    \
    " WHERE vin = $1 AND kind = 'order' AND nonce = $2"

static const char state_sql[] = "SELECT state, code, detail, vuup_url" OF_THE_ORDER;
static const char package_sql[] = "SELECT state, vuup" OF_THE_ORDER;

/* This commit waits for neither the disk nor the standby. So it cannot get stuck, and may go ahead
 * in a session that was made read-only for lack of a standby. */
static const char begin_unawaited_sql[] = "BEGIN READ WRITE; SET LOCAL synchronous_commit = off;"
                                          "SET LOCAL idle_in_transaction_session_timeout = '10s'";
static const char note_fetch_sql[] =
    "UPDATE gateway.packages p SET fetched = true FROM gateway.queue"
    " WHERE vin = $1 AND kind = 'order' AND nonce = $2 AND p.id = queue.id"
    "   AND CASE WHEN NOT fetched THEN " RECALL " IS NULL END";

typedef struct {
    const char *kind;
    usf_vin vin;
    usf_id nonce;
    usf_time expires;
    int64_t sequence; /* 0, except for a status report. */
} submission;

usf_status gateway_try_writing(usf_conn *txn, size_t rows, usf_error *err)
{
    return usf_conn_query(txn, trial_sql, USF_PARAMS(usf_param_int((int64_t)rows)), NULL, err);
}

static usf_status answer(gateway_call *call, json_t *value, usf_error *err)
{
    USF_OWNED(json_t) *owned = value;
    call->response->content_type = USF_JSON_TYPE;
    return usf_json_dump(owned, &call->response->body, err);
}

static usf_status verify(const gateway_call *call, usf_signed *document, const submission *what,
                         usf_digest *out, usf_error *err)
{
    const usf_vin *caller = &call->vehicle.vin;
    if (!usf_vin_equal(&what->vin, caller))
        return usf_fail(err, USF_FORBIDDEN, "wrong-vehicle",
                        "the %s is that of vehicle %s, and the connection that of %s", what->kind,
                        what->vin.text, caller->text);
    usf_view content;
    USF_TRY(usf_within(usf_signed_verify(document, call->vehicle.chain.items[0], &content, err),
                       err, "the %s", what->kind));
    return usf_sha256(content, out, err);
}

/* The same document again is answered as the first time, whatever its signature's bytes. */
static usf_status enqueue(gateway_call *call, usf_signed *document, const submission *what,
                          usf_error *err)
{
    usf_digest digest;
    USF_TRY(verify(call, document, what, &digest, err));
    usf_params params = USF_PARAMS(
        usf_param_text(call->vehicle.vin.text), usf_param_text(what->kind),
        usf_param_id(&what->nonce), usf_param_int(what->sequence), usf_param_digest(&digest),
        usf_param_bytes(call->request->body), usf_param_int(what->expires),
        usf_param_int(call->setup->most_queued), usf_param_text(call->request_id.text));
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(call->db, add_sql, params, &rows, err));
    bool is_repeat = usf_rows_count(rows) == 0;
    if (is_repeat) {
        usf_rows_cleanup(&rows);
        USF_TRY(usf_db_query(call->db, find_sql, (usf_params){params.items, 4}, &rows, err));
    }
    if (usf_rows_count(rows) == 0)
        return usf_fail(err, USF_UNAVAILABLE, GATEWAY_TOO_MANY,
                        "%" PRId64 " %ss of this vehicle are still queued",
                        call->setup->most_queued, what->kind);
    usf_row row = {rows, 0};
    if (!usf_view_equal(usf_row_bytes(row, "digest"), usf_view_array(digest.bytes)))
        return usf_fail(err, USF_CONFLICT, "nonce-taken", "the nonce %s belongs to another %s",
                        usf_id_hex(&what->nonce).text, what->kind);
    /* The vehicle forgets a report once we accept it, so the standby must have the first copy. */
    if (is_repeat)
        USF_TRY(usf_db_confirm(call->db, err));
    call->response->status = HTTP_ACCEPTED;
    return answer(call, json_pack("{ss}", "round", usf_id_hex(&what->nonce).text), err);
}

static usf_status refuse_expired(usf_time expires, usf_error *err)
{
    usf_time now = usf_time_now();
    if (expires <= now)
        return usf_fail(err, USF_EXPIRED, "round-expired", "the order expired at %s, and it is %s",
                        usf_time_format(expires).text, usf_time_format(now).text);
    return USF_OK;
}

usf_status gateway_take_order(gateway_call *call, usf_error *err)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_OWNED(usf_order) order = {0};
    USF_TRY(usf_signed_parse(call->request->body, &document, err));
    USF_TRY(usf_order_read(usf_signed_peek(document), &order, err));
    const usf_round *round = &order.round;
    USF_TRY(refuse_expired(round->expires, err));
    return enqueue(call, document, &(submission){"order", round->vin, round->nonce, round->expires},
                   err);
}

usf_status gateway_take_report(gateway_call *call, usf_error *err)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_OWNED(usf_report) report = {0};
    USF_TRY(usf_signed_parse(call->request->body, &document, err));
    USF_TRY(usf_report_read(usf_signed_peek(document), &report, err));
    submission what = {"report", report.vin, report.nonce, usf_time_now() + REPORT_KEPT_S,
                       report.status.sequence};
    return enqueue(call, document, &what, err);
}

static usf_status read_nonce(const gateway_call *call, usf_id *out, usf_error *err)
{
    return usf_within(usf_id_parse(call->path.text[0], out, err), err, "the nonce");
}

/* Another vehicle's order is as unknown as one that was never made. */
static usf_status read_order(const gateway_call *call, const char *sql, usf_rows **out,
                             usf_error *err)
{
    usf_id nonce;
    USF_TRY(read_nonce(call, &nonce, err));
    USF_TRY(usf_db_query(call->db, sql,
                         USF_PARAMS(usf_param_text(call->vehicle.vin.text), usf_param_id(&nonce)),
                         out, err));
    if (usf_rows_count(*out) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-order", "vehicle %s has no order %s",
                        call->vehicle.vin.text, usf_id_hex(&nonce).text);
    return refuse_expired(usf_row_int((usf_row){*out, 0}, "expires"), err);
}

static json_t *describe_state(usf_row row)
{
    const char *state = usf_row_text(row, "state");
    if (!usf_row_null(row, "recall"))
        return json_pack("{ss ss so}", "state", "failed", "code", RECALLED, "detail",
                         json_sprintf(RECALL_DETAIL, usf_row_text(row, "recall")));
    if (strcmp(state, "ready") == 0)
        return json_pack("{ss so}", "state", state, "vuup_url",
                         usf_json_base64(usf_row_bytes(row, "vuup_url")));
    if (strcmp(state, "failed") == 0)
        return json_pack("{ss ss ss}", "state", state, "code", usf_row_text(row, "code"), "detail",
                         usf_row_text(row, "detail"));
    return json_pack("{ss}", "state", state);
}

static usf_status select_from(const gateway_call *call, usf_view content, gateway_range *range,
                              usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_sha256(content, &digest, err));
    return gateway_select(call, &digest, content.len, range, err);
}

usf_status gateway_show_order(gateway_call *call, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(read_order(call, state_sql, &rows, err));
    USF_TRY(answer(call, describe_state((usf_row){rows, 0}), err));
    return select_from(call, usf_buf_view(&call->response->body), NULL, err);
}

static usf_status note_fetch(const gateway_call *call, const usf_id *nonce, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(call->db, &conn, err));
    USF_TRY(usf_conn_script(conn, begin_unawaited_sql, err));
    USF_TRY(usf_conn_query(conn, note_fetch_sql,
                           USF_PARAMS(usf_param_text(call->vehicle.vin.text), usf_param_id(nonce)),
                           NULL, err));
    return usf_conn_commit(conn, err);
}

/* The fetch is noted before the recall is judged. So a package that a pause was too late for is
 * already counted as fetched when that pause is answered. */
usf_status gateway_send_package(gateway_call *call, usf_error *err)
{
    usf_id nonce;
    usf_error problem;
    USF_TRY(read_nonce(call, &nonce, err));
    if (strcmp(call->request->method, "GET") == 0 && note_fetch(call, &nonce, &problem) != USF_OK)
        usf_log(USF_LOG_WARNING, "fetch-not-noted",
                json_pack("{ss ss ss}", "request", call->request_id.text, "code", problem.code,
                          "message", problem.message));

    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(read_order(call, package_sql, &rows, err));
    usf_row row = {rows, 0};
    if (!usf_row_null(row, "recall"))
        return usf_fail(err, USF_CONFLICT, RECALLED, RECALL_DETAIL, usf_row_text(row, "recall"));
    if (usf_row_null(row, "vuup"))
        return usf_fail(err, USF_CONFLICT, "no-package",
                        "the order has no package: its state is %s", usf_row_text(row, "state"));
    usf_view package = usf_row_bytes(row, "vuup");
    gateway_range range;
    USF_TRY(select_from(call, package, &range, err));
    return usf_buf_append(&call->response->body,
                          usf_view_slice(package, (size_t)range.offset, (size_t)range.len), err);
}
