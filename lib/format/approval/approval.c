#include "format/approval/approval.h"

#include "format/approval/account.h"

#include <string.h>

#define APPROVAL_TYPE "unisuf.approval.v1"

usf_status usf_approval_request_digest(const usf_approval_request *request, usf_digest *out,
                                       usf_error *err)
{
    const usf_view fields[] = {usf_view_text("unisuf.request.v1"), usf_view_text(request->site),
                               usf_view_text(request->operation),  usf_view_text(request->path),
                               usf_view_text(request->requester),  request->body};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

static usf_status check_size(const json_t *account, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_dump(account, &text, err));
    if (text.len <= USF_ACCOUNT_MAX_SIZE)
        return USF_OK;
    usf_error_set(err, USF_TOO_LARGE, "too-large",
                  "the request's account for approvers has %zu bytes, and the limit is %zu",
                  text.len, USF_ACCOUNT_MAX_SIZE);
    return usf_hint(err, "split it into smaller requests");
}

usf_status usf_approval_terms(const usf_approval_request *request, json_t **out, usf_error *err)
{
    usf_name checked;
    usf_digest digest;
    USF_OWNED(json_t) *body = NULL;
    USF_OWNED(json_t) *account = NULL;
    USF_TRY(usf_within(usf_name_parse(request->requester, &checked, err), err, "the requester"));
    if (*request->site)
        USF_TRY(usf_within(usf_name_parse(request->site, &checked, err), err, "the site"));
    USF_TRY(usf_json_parse(request->body, &body, err));
    USF_TRY(usf_account_make(request->operation, request->path, body, &account, err));
    USF_TRY(check_size(account, err));
    USF_TRY(usf_approval_request_digest(request, &digest, err));
    return usf_json_keep(out,
                         json_pack("{ss* ss so ss sO ss}", "site",
                                   *request->site ? request->site : NULL, "operation",
                                   request->operation, "path", usf_json_safe_text(request->path),
                                   "requester", request->requester, "account", account,
                                   "request_sha256", usf_digest_hex(&digest).text),
                         err);
}

void usf_approval_cleanup(usf_approval *approval)
{
    json_t_cleanup(&approval->terms);
}

usf_status usf_approval_read(usf_view json, usf_approval *out, usf_error *err)
{
    static const char *const own[] = {"type", "nonce", "expires", "approver", "certificate_sha256"};
    const char *type = NULL;
    USF_TRY(usf_json_parse(json, &out->terms, err));
    USF_TRY(usf_json_text(out->terms, "type", &type, err));
    if (strcmp(type, APPROVAL_TYPE) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-document-type",
                        "the document's type is \"%.80s\", and \"" APPROVAL_TYPE "\" was expected",
                        type);
    USF_TRY(usf_json_id(out->terms, "nonce", &out->nonce, err));
    USF_TRY(usf_json_time(out->terms, "expires", &out->expires, err));
    USF_TRY(usf_json_name(out->terms, "approver", &out->approver, err));
    USF_TRY(usf_json_digest(out->terms, "certificate_sha256", &out->certificate, err));
    for (size_t i = 0; i < USF_COUNT(own); i++)
        json_object_del(out->terms, own[i]);
    return USF_OK;
}

usf_status usf_approval_write(const usf_approval *approval, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document = json_pack(
        "{ss ss ss ss ss}", "type", APPROVAL_TYPE, "approver", approval->approver.text,
        "certificate_sha256", usf_digest_hex(&approval->certificate).text, "nonce",
        usf_id_hex(&approval->nonce).text, "expires", usf_time_format(approval->expires).text);
    if (json_object_update_missing(document, approval->terms) != 0)
        return usf_fail_memory(err);
    return usf_json_dump(document, out, err);
}
