/* The Producer's signing certificates, past and present. The PSS registers its own with POST
 * /v1/signers, publishing a release stores that of its file, and GET /v1/signers lists them.
 *
 * Their rows have no MAC: a release names its signer by digest, and the chain is validated when it
 * is used. */
#include "routes.h"
#include "trust/trust.h"

static const char store_sql[] =
    "INSERT INTO cms.signers VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
static const char one_sql[] = "SELECT certificates FROM cms.signers WHERE digest = $1";
static const char all_sql[] = "SELECT name, certificates FROM cms.signers ORDER BY name, digest";

usf_status cms_store_signer(usf_call *call, const usf_certs *chain, usf_digest *digest,
                            usf_error *err)
{
    usf_name name;
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_cert_urn(chain->items[0], "signer", &name, err));
    USF_TRY(usf_cert_digest(chain->items[0], digest, err));
    USF_TRY(usf_certs_to_der(chain, &der, err));
    USF_TRY(cms_remember_authorities(call, chain, err));
    return usf_call_query(call, store_sql,
                          USF_PARAMS(usf_param_digest(digest), usf_param_text(name.text),
                                     usf_param_bytes(usf_buf_view(&der))),
                          NULL, err);
}

usf_status cms_register_signer(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    usf_digest digest;
    USF_TRY(usf_json_certs(call->body, "certificate", &chain, err));
    USF_TRY(usf_snapshot_validate(call->snapshot, USF_ANCHORS_PRODUCER, &chain, USF_FOR_SIGNING, 0,
                                  err));
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_store_signer(call, &chain, &digest, err));
    USF_TRY(usf_call_record(
        call, &(usf_note){.digest = &digest, .detail = usf_cert_subject(chain.items[0]).text},
        err));
    return usf_call_answer(call, json_pack("{ss}", "fingerprint", usf_digest_hex(&digest).text),
                           err);
}

usf_status cms_check_signer(usf_call *call, const usf_digest *certificate, usf_time at,
                            usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(usf_certs) chain = {0};
    usf_digest found;
    USF_TRY(usf_call_query(call, one_sql, USF_PARAMS(usf_param_digest(certificate)), &rows, err));
    if (usf_certs_parse(usf_row_bytes((usf_row){rows, 0}, "certificates"), &chain, err) != USF_OK ||
        usf_cert_digest(chain.items[0], &found, err) != USF_OK ||
        !usf_digest_equal(&found, certificate))
        return usf_fail(err, USF_CONFLICT, "record-forged", "its signer's certificate was changed");
    usf_status status =
        cms_check_chain(call, USF_ANCHORS_PRODUCER, &chain, USF_FOR_SIGNING, at, err);
    if (status == USF_OK || !usf_error_is(err, "certificate-revoked"))
        return status;
    usf_error_set(err, USF_FORBIDDEN, "signer-revoked", "the key that signed its file was revoked");
    return usf_hint(err, "encase it anew");
}

usf_status cms_list_signers(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *signers = json_array();
    USF_TRY(usf_call_query(call, all_sql, USF_NO_PARAMS, &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        USF_OWNED(usf_certs) chain = {0};
        USF_TRY(usf_certs_parse(usf_row_bytes(row, "certificates"), &chain, err));
        bool valid = usf_snapshot_validate(call->snapshot, USF_ANCHORS_PRODUCER, &chain,
                                           USF_FOR_SIGNING, 0, err) == USF_OK;
        json_t *signer = json_pack("{ss ss}", "name", usf_row_text(row, "name"), "status",
                                   valid ? "valid" : err->code);
        USF_TRY(usf_json_push(signers, signer, err));
        USF_TRY(cms_describe_chain(signer, &chain, err));
    }
    return usf_call_answer(call, json_pack("{sO}", "signers", signers), err);
}
