#include "approvals/approvals.h"
#include "output.h"

#include "base/text.h"
#include "format/approval/approval.h"
#include "format/envelope/signed.h"

#include <string.h>

/* As `approver` if the configuration has that role. */
static usf_status reach_cms(vcm *self, usf_api *out, usf_error *err)
{
    vcm_role role = vcm_has_role(self, VCM_AS_APPROVER) ? VCM_AS_APPROVER : vcm_reading_role(self);
    return vcm_api(self, role, USF_CMS, out, err);
}

static usf_status parse_id(const char *text, usf_id *out, usf_error *err)
{
    return usf_within(usf_id_parse(text, out, err), err, "the request's id");
}

usf_status vcm_approval_list(vcm *self, const char *state,
                             usf_status (*visit)(void *context, const json_t *page, usf_error *err),
                             void *context, usf_error *err)
{
    usf_api cms;
    usf_name wanted;
    usf_hex after = {""};
    USF_TRY(usf_within(usf_name_parse(state ? state : "waiting", &wanted, err), err, "the state"));
    USF_TRY(reach_cms(self, &cms, err));
    for (;;) {
        usf_id last;
        USF_OWNED(json_t) *page = NULL;
        USF_TRY(usf_api_get(cms, &page, err, "/v1/approvals?state=%s%s%s", wanted.text,
                            *after.text ? "&after=" : "", after.text));
        USF_TRY(visit(context, json_object_get(page, "approvals"), err));
        if (!json_object_get(page, "next"))
            return USF_OK;
        USF_TRY(usf_json_id(page, "next", &last, err));
        after = usf_id_hex(&last);
    }
}

/* A request as the CMS gives it, and what is made of it here. */
typedef struct {
    json_t *record;
    usf_buf body;
    usf_approval approval; /* Without the approver and the certificate. */
} fetched;

static void fetched_cleanup(fetched *self)
{
    json_t_cleanup(&self->record);
    usf_buf_cleanup(&self->body);
    usf_approval_cleanup(&self->approval);
}

static usf_status fetch(vcm *self, const char *id, fetched *out, usf_error *err)
{
    usf_api cms;
    USF_TRY(parse_id(id, &out->approval.nonce, err));
    USF_TRY(reach_cms(self, &cms, err));
    USF_TRY(usf_api_get(cms, &out->record, err, "/v1/approvals/%s", id));
    const json_t *record = out->record;
    USF_TRY(usf_json_bytes(record, "body", &out->body, err));
    USF_TRY(usf_json_time(record, "expires", &out->approval.expires, err));
    usf_approval_request request = {usf_json_peek(record, "site"),
                                    usf_json_peek(record, "operation"),
                                    usf_json_peek(record, "path"),
                                    usf_json_peek(record, "requester"), usf_buf_view(&out->body)};
    return usf_within(usf_approval_terms(&request, &out->approval.terms, err), err, "request %s",
                      id);
}

static usf_status write_file(vcm *self, const char *path, usf_view bytes, usf_error *err)
{
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(vcm_output_open(self, path, NULL, 0644, &output, err));
    USF_TRY(usf_output_write(output, bytes, err));
    return usf_output_commit(output, USF_REPLACE, err);
}

/* Saved evidence must not be lost under another request's. */
static usf_status refuse_another_request(const char *path, usf_view body, usf_error *err)
{
    usf_digest saved;
    usf_digest ours;
    USF_TRY(usf_sha256(body, &ours, err));
    if (usf_file_digest(path, &saved, NULL, &(usf_error){0}) != USF_OK ||
        usf_digest_equal(&saved, &ours))
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, "usage", "%s holds another request", path);
    return usf_hint(err, "save each request in a directory of its own");
}

/* Puts the digest, by which the trail names an approval, in place of its bytes. */
static usf_status digest_signature(vcm *self, json_t *signature, const char *directory,
                                   usf_error *err)
{
    usf_digest digest;
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_json_bytes(signature, "signed", &der, err));
    USF_TRY(usf_sha256(usf_buf_view(&der), &digest, err));
    json_object_del(signature, "signed");
    USF_TRY(usf_json_set(signature, "sha256", json_string(usf_digest_hex(&digest).text), err));
    if (!directory)
        return USF_OK;
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s.p7m", directory, usf_digest_hex(&digest).text));
    return write_file(self, path, usf_buf_view(&der), err);
}

usf_status vcm_approval_show(vcm *self, const char *id, const char *directory, json_t **result,
                             usf_error *err)
{
    USF_OWNED(fetched) found = {0};
    USF_TRY(fetch(self, id, &found, err));
    if (directory) {
        USF_OWNED(char) *path = NULL;
        USF_TRY(usf_directory_make(directory, 0755, err));
        USF_TRY(usf_format(&path, err, "%s/request.json", directory));
        USF_TRY(refuse_another_request(path, usf_buf_view(&found.body), err));
        USF_TRY(write_file(self, path, usf_buf_view(&found.body), err));
    }
    const json_t *signatures = json_object_get(found.record, "signatures");
    for (size_t i = 0; i < json_array_size(signatures); i++)
        USF_TRY(digest_signature(self, json_array_get(signatures, i), directory, err));

    /* Only these are taken from the CMS, so that it cannot add words of its own to the account. */
    static const char *const shown[] = {"state",      "needed",         "approvers", "asked",
                                        "expires",    "ended",          "ended_by",  "reason",
                                        "signatures", "rejected_before"};
    USF_TRY(usf_json_keep(result, json_pack("{ss}", "id", usf_id_hex(&found.approval.nonce).text),
                          err));
    if (json_object_update(*result, found.approval.terms) != 0)
        return usf_fail_memory(err);
    for (size_t i = 0; i < USF_COUNT(shown); i++) {
        json_t *value = json_object_get(found.record, shown[i]);
        if (value && !json_is_null(value))
            USF_TRY(usf_json_set(*result, shown[i], json_incref(value), err));
    }
    return USF_OK;
}

/* Appends the document that this client's approver would sign, and lends that identity. */
static usf_status make_document(vcm *self, const char *id, const char *request_sha256,
                                const usf_identity **signer, usf_buf *out, usf_error *err)
{
    usf_api cms;
    USF_OWNED(fetched) found = {0};
    usf_approval *approval = &found.approval;
    USF_TRY(vcm_api(self, VCM_AS_APPROVER, USF_CMS, &cms, err));
    *signer = &self->callers[VCM_AS_APPROVER].identity;
    const usf_cert *certificate = (*signer)->chain.items[0];
    if (usf_cert_urn(certificate, "person", &approval->approver, err) != USF_OK)
        return usf_fail(err, USF_FORBIDDEN, "not-a-person", "only a person can approve, and %s",
                        err->message);
    USF_TRY(usf_cert_digest(certificate, &approval->certificate, err));
    USF_TRY(fetch(self, id, &found, err));
    if (strcmp(usf_json_peek(approval->terms, "request_sha256"), request_sha256) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-approval",
                        "request %s is not the one that was shown", id);
    /* The expiry is the CMS's word. A distant one would make an approval that counts only later. */
    usf_time latest = usf_time_now() + USF_APPROVAL_LIFETIME_S;
    if (approval->expires > latest)
        approval->expires = latest;
    return usf_approval_write(approval, out, err);
}

static usf_status sign(const usf_identity *signer, usf_view document, usf_buf *out, usf_error *err)
{
    usf_digest digest;
    usf_claims claims = {USF_MATERIAL_NONE, .signed_at = usf_time_now()};
    USF_OWNED(usf_signature) signature = {0};
    USF_TRY(usf_sha256(document, &claims.digest, err));
    USF_TRY(usf_claims_encode(&claims, &signature.attributes, err));
    USF_TRY(usf_sha256(usf_buf_view(&signature.attributes), &digest, err));
    USF_TRY(usf_identity_sign(signer, &digest, &signature.signature, err));
    USF_TRY(usf_certs_add_all(&signature.chain, &signer->chain, err));
    return usf_envelope_assemble(&signature, &document, &signature.chain, out, err);
}

static usf_status send_approval(vcm *self, const char *id, usf_view approval, json_t **result,
                                usf_error *err)
{
    usf_api cms;
    USF_TRY(vcm_api(self, VCM_AS_APPROVER, USF_CMS, &cms, err));
    return usf_api_post(cms, json_pack("{so}", "approval", usf_json_base64(approval)), result, err,
                        "/v1/approvals/%s/signatures", id);
}

usf_status vcm_approval_approve(vcm *self, const char *id, const char *request_sha256,
                                json_t **result, usf_error *err)
{
    const usf_identity *signer = NULL;
    USF_OWNED(usf_buf) document = {0};
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(make_document(self, id, request_sha256, &signer, &document, err));
    USF_TRY(sign(signer, usf_buf_view(&document), &der, err));
    return send_approval(self, id, usf_buf_view(&der), result, err);
}

usf_status vcm_approval_write_document(vcm *self, const char *id, const char *request_sha256,
                                       const char *path, usf_error *err)
{
    const usf_identity *signer = NULL;
    USF_OWNED(usf_buf) document = {0};
    USF_TRY(make_document(self, id, request_sha256, &signer, &document, err));
    return write_file(self, path, usf_buf_view(&document), err);
}

usf_status vcm_approval_send_file(vcm *self, const char *id, const char *path, json_t **result,
                                  usf_error *err)
{
    usf_id checked;
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(parse_id(id, &checked, err));
    USF_TRY(usf_file_read(path, USF_SIGNED_MAX_SIZE, &bytes, err));
    return usf_within(send_approval(self, id, usf_buf_view(&bytes), result, err), err, "%s", path);
}

usf_status vcm_approval_reject(vcm *self, const char *id, const char *reason, json_t **result,
                               usf_error *err)
{
    usf_id checked;
    usf_api cms;
    USF_TRY(parse_id(id, &checked, err));
    if (usf_text_valid_length(usf_view_text(reason)) != usf_view_text(reason).len)
        return usf_fail(err, USF_MALFORMED, "malformed-text", "the reason is not UTF-8");
    USF_TRY(reach_cms(self, &cms, err));
    return usf_api_post(cms, json_pack("{ss*}", "reason", reason), result, err,
                        "/v1/approvals/%s/rejection", id);
}
