#include "service/signed_approvals.h"

#include "format/approval/approval.h"

static const char stored_sql[] =
    "SELECT signed, approver FROM approvals.signatures WHERE request = $1 ORDER BY added";

static usf_status find_certificate(const usf_signed *document, const usf_approval *claimed,
                                   usf_cert **out, usf_error *err)
{
    const usf_certs *carried = usf_signed_certificates(document);
    for (size_t i = 0; i < carried->count; i++) {
        usf_digest digest;
        *out = carried->items[i];
        USF_TRY(usf_cert_digest(*out, &digest, err));
        if (usf_digest_equal(&digest, &claimed->certificate))
            return USF_OK;
    }
    return usf_fail(err, USF_REJECTED, "wrong-signer",
                    "it does not carry the certificate that its document names");
}

static usf_status check_signer(const usf_call *call, const usf_signed *document, usf_cert *signer,
                               usf_name *person, usf_error *err)
{
    usf_name role;
    usf_trust_query query = {USF_FOR_SIGNING, usf_signed_certificates(document)};
    if (usf_trust_verify(call->snapshot->trust[USF_ANCHORS_PRODUCER], signer, &query, NULL, err) !=
        USF_OK) {
        if (err->status == USF_REJECTED)
            err->status = USF_FORBIDDEN;
        return usf_failure(err);
    }
    if (usf_cert_urn(signer, "person", person, err) != USF_OK ||
        usf_cert_urn(signer, "role", &role, err) != USF_OK)
        return usf_fail(err, USF_FORBIDDEN, "not-a-person", "%s", err->message);
    if (!usf_grants_allow(&call->policy->operations, "approve-request", &role))
        return usf_fail(err, USF_FORBIDDEN, "role-not-allowed",
                        "the policy does not give the role %s the operation approve-request",
                        role.text);
    return USF_OK;
}

static usf_status check_document(const usf_approval *approval, const usf_approval_subject *subject,
                                 const usf_name *signer, usf_error *err)
{
    usf_time now = usf_time_now();
    if (!usf_id_equal(&approval->nonce, &subject->id) ||
        !json_equal(approval->terms, subject->terms))
        return usf_fail(err, USF_REJECTED, "wrong-approval",
                        "it is for another request, or gives another account of this one");
    if (!usf_name_is(&approval->approver, signer->text))
        return usf_fail(err, USF_REJECTED, "wrong-approval", "it names %s, and %s has signed it",
                        approval->approver.text, signer->text);
    if (usf_name_is(signer, usf_json_peek(subject->terms, "requester")))
        return usf_fail(err, USF_REJECTED, "wrong-approval",
                        "%s made the request, so others must approve it", signer->text);
    if (approval->expires <= now)
        return usf_fail(err, USF_REJECTED, "wrong-approval", "it expired at %s",
                        usf_time_format(approval->expires).text);
    if (approval->expires > now + USF_APPROVAL_LIFETIME_S + USF_CLOCK_TOLERANCE_S)
        return usf_fail(err, USF_REJECTED, "wrong-approval",
                        "it expires at %s, and the limit is %d days ahead",
                        usf_time_format(approval->expires).text, USF_APPROVAL_DAYS);
    return USF_OK;
}

usf_status usf_approval_verify(const usf_call *call, const usf_approval_subject *subject,
                               usf_signed *document, usf_name *approver, usf_error *err)
{
    USF_OWNED(usf_approval) claimed = {0};
    usf_cert *signer = NULL;
    USF_TRY(usf_approval_read(usf_signed_peek(document), &claimed, err));
    USF_TRY(find_certificate(document, &claimed, &signer, err));
    USF_TRY(check_signer(call, document, signer, approver, err));

    /* What is verified may be another reading of the content than the one that was peeked at. */
    usf_view content;
    USF_OWNED(usf_approval) verified = {0};
    USF_TRY(usf_signed_verify(document, signer, &content, err));
    USF_TRY(usf_approval_read(content, &verified, err));
    if (!usf_digest_equal(&verified.certificate, &claimed.certificate))
        return usf_fail(err, USF_REJECTED, "wrong-signer",
                        "its document names another certificate");
    return check_document(&verified, subject, approver, err);
}

void usf_approvers_cleanup(usf_approvers *approvers)
{
    usf_names_cleanup(&approvers->people);
    free(approvers->evidence.items);
    *approvers = (usf_approvers){0};
}

static usf_status count_one(const usf_call *call, const usf_approval_subject *subject,
                            usf_view bytes, usf_approvers *out, usf_error *err)
{
    usf_name person;
    usf_digest digest;
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_signed_parse(bytes, &document, err));
    USF_TRY(usf_approval_verify(call, subject, document, &person, err));
    if (usf_names_contain(&out->people, person.text))
        return USF_OK;
    USF_TRY(usf_sha256(bytes, &digest, err));
    USF_TRY(usf_list_push(&out->evidence, digest, err));
    return usf_list_push(&out->people, person, err);
}

usf_status usf_approvers_count(usf_call *call, const usf_approval_subject *subject,
                               usf_approvers *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, stored_sql, USF_PARAMS(usf_param_id(&subject->id)), &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        usf_status status = count_one(call, subject, usf_row_bytes(row, "signed"), out, err);
        if (status == USF_OK)
            continue;
        if (!usf_status_is_refusal(status))
            return status;
        usf_error_prefix(err, "the approval of %.64s does not count",
                         usf_row_text(row, "approver"));
        out->last_refusal = *err;
    }
    return USF_OK;
}
