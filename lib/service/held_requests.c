#include "service/held_requests.h"

#include <string.h>

static const char find_sql[] =
    "SELECT id, state, ended_by, answer, answer_signature, answer_certificates,"
    "       open_until > to_timestamp($2) AS is_open"
    "  FROM approvals.requests WHERE digest = $1 ORDER BY seq DESC LIMIT 1";
static const char similar_sql[] =
    "SELECT id FROM approvals.requests WHERE open_until > now() AND state = 'waiting'"
    "   AND (operation, requester, summary) = ($1, $2, $3)"
    "   AND EXISTS (SELECT FROM approvals.signatures WHERE request = id) ORDER BY seq DESC LIMIT 1";
static const char close_sql[] =
    "UPDATE approvals.requests SET open_until = NULL, answer = NULL, answer_signature = NULL,"
    "       answer_certificates = NULL WHERE digest = $1 AND open_until <= to_timestamp($2)";
static const char add_sql[] =
    "INSERT INTO approvals.requests (id, digest, site, operation, path, requester, body, summary,"
    "                                needed, expires, open_until)"
    " VALUES ($1, $2, nullif($3, ''), $4, $5, $6, $7, $8, $9, to_timestamp($10),"
    "         to_timestamp($10))";
static const char use_sql[] =
    "UPDATE approvals.requests SET state = 'used', open_until = to_timestamp($2), ended = now(),"
    "       ended_by = $3, answer = $4, answer_signature = $5, answer_certificates = $6"
    " WHERE id = $1 AND state = 'waiting' AND open_until IS NOT NULL RETURNING id";

void usf_held_cleanup(usf_held *held)
{
    usf_rows_cleanup(&held->rows);
}

usf_status usf_held_find(usf_call *call, const usf_digest *request, usf_held *out, usf_error *err)
{
    USF_TRY(usf_call_query(call, find_sql,
                           USF_PARAMS(usf_param_digest(request), usf_param_int(usf_time_now())),
                           &out->rows, err));
    usf_row row = {out->rows, 0};
    const char *state = usf_row_text(row, "state");
    out->id = usf_row_id(row, "id");
    out->rejected_by = strcmp(state, "rejected") == 0 ? usf_row_text(row, "ended_by") : NULL;
    out->state = !usf_row_bool(row, "is_open")   ? USF_HELD_NONE
                 : strcmp(state, "waiting") == 0 ? USF_HELD_WAITING
                 : strcmp(state, "used") == 0    ? USF_HELD_USED
                                                 : USF_HELD_NONE;
    return USF_OK;
}

usf_status usf_held_find_similar(usf_call *call, const usf_approval_request *request,
                                 const char *summary, usf_hex *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, similar_sql,
                           USF_PARAMS(usf_param_text(request->operation),
                                      usf_param_text(request->requester), usf_param_text(summary)),
                           &rows, err));
    usf_id id = usf_row_id((usf_row){rows, 0}, "id");
    *out = usf_rows_count(rows) ? usf_id_hex(&id) : (usf_hex){{0}};
    return USF_OK;
}

static usf_status join_change(usf_call *call, usf_error *err)
{
    return call->entry.txn ? USF_OK : usf_call_begin_change(call, err);
}

usf_status usf_held_add(usf_call *call, const usf_approval_request *request, const char *summary,
                        int64_t needed, usf_id *id, usf_error *err)
{
    usf_digest digest;
    usf_time now = usf_time_now();
    USF_TRY(usf_approval_request_digest(request, &digest, err));
    USF_TRY(usf_id_random(id, err));
    USF_TRY(join_change(call, err));
    USF_TRY(usf_call_query(call, close_sql,
                           USF_PARAMS(usf_param_digest(&digest), usf_param_int(now)), NULL, err));
    return usf_call_query(
        call, add_sql,
        USF_PARAMS(usf_param_id(id), usf_param_digest(&digest), usf_param_text(request->site),
                   usf_param_text(request->operation), usf_param_text(request->path),
                   usf_param_text(request->requester), usf_param_bytes(request->body),
                   usf_param_text(summary), usf_param_int(needed),
                   usf_param_int(now + USF_APPROVAL_LIFETIME_S)),
        NULL, err);
}

/* A forged answer could hand a station keys of the forger's choice. Not every service has a MAC
 * key, so the audit key signs the answer. The first field keeps that apart from a checkpoint. */
static usf_status digest_answer(const usf_digest *request, usf_view answer, usf_digest *out,
                                usf_error *err)
{
    const usf_view fields[] = {usf_view_text("unisuf.approved-answer.v1"),
                               usf_view_array(request->bytes), answer};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

usf_status usf_held_use(usf_call *call, usf_error *err)
{
    const usf_call_approval *approval = &call->approval;
    usf_digest digest;
    USF_OWNED(usf_buf) people = {0};
    USF_OWNED(usf_buf) answer = {0};
    USF_OWNED(usf_buf) signature = {0};
    USF_OWNED(usf_buf) chain = {0};
    for (size_t i = 0; i < approval->approvers->count; i++)
        USF_TRY(usf_buf_printf(&people, err, "%s%s", i ? ", " : "",
                               approval->approvers->items[i].text));
    USF_TRY(usf_json_dump(call->answer, &answer, err));
    USF_TRY(digest_answer(&approval->request, usf_buf_view(&answer), &digest, err));
    USF_TRY(usf_identity_sign(call->setup->audit, &digest, &signature, err));
    USF_TRY(usf_certs_to_der(&call->setup->audit->chain, &chain, err));

    USF_OWNED(usf_rows) *used = NULL;
    usf_time open_until = usf_time_now() + USF_APPROVAL_RETRY_HOURS * INT64_C(3600);
    USF_TRY(join_change(call, err));
    USF_TRY(usf_call_query(call, use_sql,
                           USF_PARAMS(usf_param_id(&approval->id), usf_param_int(open_until),
                                      usf_param_text(usf_buf_text(&people)),
                                      usf_param_bytes(usf_buf_view(&answer)),
                                      usf_param_bytes(usf_buf_view(&signature)),
                                      usf_param_bytes(usf_buf_view(&chain))),
                           &used, err));
    if (usf_rows_count(used) == 0)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "another request came first");
    return USF_OK;
}

static usf_status verify_answer(const usf_call *call, usf_row row, const usf_digest *request,
                                usf_error *err)
{
    usf_name signer;
    usf_name service;
    usf_digest digest;
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_certs_parse(usf_row_bytes(row, "answer_certificates"), &chain, err));
    USF_TRY(usf_snapshot_validate(call->snapshot, USF_ANCHORS_PRODUCER, &chain, USF_FOR_SIGNING, 0,
                                  err));
    USF_TRY(usf_cert_urn(chain.items[0], "signer", &signer, err));
    USF_TRY(usf_cert_urn(chain.items[0], "service", &service, err));
    if (!usf_name_is(&signer, "audit") || !usf_name_is(&service, call->setup->definition->name))
        return usf_fail(err, USF_REJECTED, "wrong-signer", "no audit key of ours has signed it");
    USF_TRY(digest_answer(request, usf_row_bytes(row, "answer"), &digest, err));
    return usf_signature_verify(X509_get0_pubkey(chain.items[0]), &digest,
                                usf_row_bytes(row, "answer_signature"), err);
}

usf_status usf_held_answer_again(usf_call *call, const usf_held *held, const usf_digest *request,
                                 usf_error *err)
{
    usf_row row = {held->rows, 0};
    usf_status status = verify_answer(call, row, request, err);
    if (usf_status_is_refusal(status))
        return usf_fail(err, USF_CONFLICT, "record-forged", "the stored answer to request %s: %s",
                        usf_id_hex(&held->id).text, err->message);
    USF_TRY(status);
    return usf_buf_append(&call->answer_bytes, usf_row_bytes(row, "answer"), err);
}
