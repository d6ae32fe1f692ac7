/* GET /v1/approvals lists the requests that need approval, the newest first. GET
 * /v1/approvals/{id} gives one with its body and its signed approvals. */
#include "approvals/requests.h"
#include "routes.h"

#include "base/text.h"

#define STATE "CASE WHEN state = 'waiting' AND expires <= now() THEN 'expired' ELSE state END"
#define COLUMNS                                                                                    \
    "id, " STATE " AS state, operation, requester, summary, needed,"                               \
    " (SELECT coalesce(json_agg(DISTINCT approver), '[]')::text FROM approvals.signatures"         \
    "   WHERE request = id) AS approvers,"                                                         \
    " ledger.time_text(asked) AS asked, ledger.time_text(expires) AS expires,"                     \
    " ledger.time_text(ended) AS ended, ended_by, reason"

static const char page_sql[] =
    "SELECT " COLUMNS " FROM approvals.requests WHERE $1 IN ('all', " STATE ")"
    "   AND ($2 IS NULL OR seq < (SELECT seq FROM approvals.requests WHERE id = $2))"
    " ORDER BY seq DESC LIMIT $3";
static const char one_sql[] =
    "SELECT " COLUMNS ", site, path, body,"
    "       (SELECT id FROM approvals.requests WHERE digest = this.digest AND seq < this.seq"
    "           AND state = 'rejected' ORDER BY seq DESC LIMIT 1) AS rejected_before"
    "  FROM approvals.requests this WHERE id = $1";
static const char signatures_sql[] =
    "SELECT approver, ledger.time_text(added) AS added, signed FROM approvals.signatures"
    " WHERE request = $1 ORDER BY signatures.added";
static const char close_sql[] =
    "UPDATE approvals.requests SET open_until = NULL, answer = NULL, answer_signature = NULL,"
    "       answer_certificates = NULL"
    " WHERE id IN (SELECT id FROM approvals.requests WHERE open_until <= now()"
    "               LIMIT 100 FOR UPDATE SKIP LOCKED)";

void cms_request_cleanup(cms_request *request)
{
    usf_rows_cleanup(&request->rows);
}

usf_status cms_request_load(usf_call *call, cms_request *out, usf_error *err)
{
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &out->id, err), err, "the request's id"));
    USF_TRY(usf_call_query(call, one_sql, USF_PARAMS(usf_param_id(&out->id)), &out->rows, err));
    if (usf_rows_count(out->rows) == 0) {
        usf_error_set(err, USF_NOT_FOUND, "unknown-request", "there is no request %s",
                      call->path.text[0]);
        return usf_hint(err, "unisuf-vcm approval list");
    }
    usf_row row = {out->rows, 0};
    out->state = usf_row_text(row, "state");
    out->request = (usf_approval_request){usf_row_text(row, "site"), usf_row_text(row, "operation"),
                                          usf_row_text(row, "path"), usf_row_text(row, "requester"),
                                          usf_row_bytes(row, "body")};
    return USF_OK;
}

static usf_status describe(usf_row row, json_t **out, usf_error *err)
{
    USF_TRY(usf_row_to_json(row, out, err));
    return usf_json_set(*out, "approvers", json_loads(usf_row_text(row, "approvers"), 0, NULL),
                        err);
}

usf_status cms_list_approvals(usf_call *call, usf_error *err)
{
    const char *state = usf_http_query(call->request, "state");
    const char *after = usf_http_query(call->request, "after");
    usf_id last = {0};
    if (state && !usf_text_has_word("waiting used rejected expired all", state))
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "the state is one of: waiting, used, rejected, expired, all");
    if (after)
        USF_TRY(usf_within(usf_id_parse(after, &last, err), err, "after"));
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, page_sql,
                           USF_PARAMS(usf_param_text(state ? state : "waiting"),
                                      usf_param_if(after != NULL, usf_param_id(&last)),
                                      usf_param_int(USF_PAGE_SIZE)),
                           &rows, err));
    USF_OWNED(json_t) *page = json_array();
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        USF_OWNED(json_t) *entry = NULL;
        USF_TRY(describe(row, &entry, err));
        USF_TRY(usf_json_push(page, USF_TAKE(entry), err));
    }
    return usf_call_answer_page(call, "approvals", USF_TAKE(page), "id", err);
}

usf_status cms_show_approval(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_request) found = {0};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(cms_request_load(call, &found, err));
    USF_TRY(usf_call_query(call, signatures_sql, USF_PARAMS(usf_param_id(&found.id)), &rows, err));
    USF_OWNED(json_t) *signatures = json_array();
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        USF_TRY(usf_json_push(signatures,
                              json_pack("{ss ss so}", "approver", usf_row_text(row, "approver"),
                                        "added", usf_row_text(row, "added"), "signed",
                                        usf_json_base64(usf_row_bytes(row, "signed"))),
                              err));
    USF_TRY(describe((usf_row){found.rows, 0}, &call->answer, err));
    USF_TRY(usf_json_set(call->answer, "body", usf_json_base64(found.request.body), err));
    return usf_json_set(call->answer, "signatures", USF_TAKE(signatures), err);
}

usf_status cms_close_old_requests(usf_call *call, usf_error *err)
{
    return usf_call_query(call, close_sql, USF_NO_PARAMS, NULL, err);
}
