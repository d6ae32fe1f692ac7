/* What all enrolments share: path validation, intermediate CAs, and the trust counter. */
#include "cms.h"

#include "base/text.h"

#include <string.h>

static const char remember_sql[] =
    "INSERT INTO cms.authorities VALUES ($1, $2) ON CONFLICT DO NOTHING";
static const char known_sql[] = "SELECT certificate FROM cms.authorities";

usf_status cms_remember_authorities(usf_call *call, const usf_certs *chain, usf_error *err)
{
    for (size_t i = 1; i < chain->count; i++) {
        USF_OWNED(usf_buf) der = {0};
        usf_digest digest;
        USF_TRY(usf_cert_to_der(chain->items[i], &der, err));
        USF_TRY(usf_cert_digest(chain->items[i], &digest, err));
        USF_TRY(usf_call_query(
            call, remember_sql,
            USF_PARAMS(usf_param_digest(&digest), usf_param_bytes(usf_buf_view(&der))), NULL, err));
    }
    return USF_OK;
}

usf_status cms_known_authorities(usf_call *call, usf_certs *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, known_sql, USF_NO_PARAMS, &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        USF_TRY(usf_certs_parse(usf_row_bytes(row, "certificate"), out, err));
    return USF_OK;
}

usf_status cms_validate(usf_call *call, usf_anchors set, usf_cert *leaf, usf_cert_purpose purpose,
                        const usf_certs *untrusted, usf_buf *chain_der, usf_error *err)
{
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(call->snapshot->trust[set], leaf,
                             &(usf_trust_query){purpose, untrusted}, &path, err));
    USF_TRY(cms_remember_authorities(call, &path.chain, err));
    return usf_certs_to_der(&path.chain, chain_der, err);
}

/* The state of the CA's CRLs. Of a partitioned list, that is the state of its freshest part. */
static usf_status judge_crls(const usf_crls *crls, usf_cert *ca, const char **out, usf_error *err)
{
    *out = "missing";
    for (size_t i = 0; i < crls->count && strcmp(*out, "fresh") != 0; i++) {
        bool from_it = false;
        USF_TRY(usf_crl_is_from(crls->items[i], ca, &from_it, err));
        if (from_it)
            *out = usf_crl_next_update(crls->items[i]) < usf_time_now() ? "stale" : "fresh";
    }
    return USF_OK;
}

/* The anchors, and the known CAs that are valid under them but for the CRLs above them. */
static usf_status find_members(const usf_snapshot *snapshot, usf_anchors set,
                               const usf_certs *known, usf_certs *out, usf_error *err)
{
    USF_TRY(usf_certs_add_all(out, &snapshot->setup->anchors[set], err));
    for (size_t i = 0; i < known->count; i++) {
        usf_status status =
            usf_trust_verify(snapshot->trust[set], known->items[i],
                             &(usf_trust_query){USF_FOR_ANYTHING, known}, NULL, err);
        if (status == USF_OK || usf_text_has_word("crl-missing crl-expired", err->code))
            USF_TRY(usf_certs_add(out, known->items[i], err));
        else if (status != USF_REJECTED)
            return status;
    }
    return USF_OK;
}

static usf_status list_set(usf_call *call, usf_anchors set, const usf_certs *known, json_t *out,
                           usf_error *err)
{
    USF_OWNED(usf_certs) members = {0};
    USF_TRY(find_members(call->snapshot, set, known, &members, err));
    for (size_t i = 0; i < members.count; i++) {
        usf_cert *ca = members.items[i];
        const char *crl = NULL;
        USF_TRY(judge_crls(&call->snapshot->crls[set], ca, &crl, err));
        USF_TRY(usf_json_push(out,
                              json_pack("{ss ss ss ss ss}", "anchors", usf_anchors_name(set),
                                        "subject", usf_cert_subject(ca).text, "serial",
                                        usf_cert_serial(ca).text, "not_after",
                                        usf_time_format(usf_cert_not_after(ca)).text, "crl", crl),
                              err));
    }
    return USF_OK;
}

usf_status cms_list_authorities(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_certs) known = {0};
    USF_OWNED(json_t) *list = json_array();
    USF_TRY(cms_known_authorities(call, &known, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        USF_TRY(list_set(call, set, &known, list, err));
    return usf_call_answer(call, json_pack("{sO}", "authorities", list), err);
}

usf_status cms_describe_chain(json_t *object, const usf_certs *chain, usf_error *err)
{
    const usf_cert *leaf = chain->items[0];
    usf_digest digest;
    USF_TRY(usf_cert_digest(leaf, &digest, err));
    json_t *members = json_pack(
        "{ss ss ss ss so}", "fingerprint", usf_digest_hex(&digest).text, "subject",
        usf_cert_subject(leaf).text, "serial", usf_cert_serial(leaf).text, "not_after",
        usf_time_format(usf_cert_not_after(leaf)).text, "certificate", usf_json_pem(chain));
    return json_object_update_new(object, members) == 0 ? USF_OK : usf_fail_memory(err);
}

usf_status cms_change_trust(usf_call *call, usf_error *err)
{
    if (call->entry.trust != call->snapshot->counter)
        return USF_OK;
    return usf_trust_counter_raise(&call->entry, err);
}
