/* What every enrolment needs: validating a certificate's path, storing its intermediate CAs, and
 * raising the trust counter. */
#include "trust/trust.h"

#include <openssl/x509v3.h>

static const char remember_sql[] =
    "INSERT INTO cms.authorities VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING digest";
static const char known_sql[] = "SELECT certificate FROM cms.authorities";

static usf_status remember(usf_call *call, const usf_cert *ca, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_rows) *added = NULL;
    usf_digest digest;
    USF_TRY(usf_cert_to_der(ca, &der, err));
    USF_TRY(usf_cert_digest(ca, &digest, err));
    USF_TRY(usf_call_query(
        call, remember_sql,
        USF_PARAMS(usf_param_digest(&digest), usf_param_bytes(usf_buf_view(&der))), &added, err));
    return usf_rows_count(added) ? cms_change_trust(call, err) : USF_OK;
}

usf_status cms_remember_authorities(usf_call *call, const usf_certs *certs, usf_error *err)
{
    for (size_t i = 0; i < certs->count; i++)
        if (usf_cert_is_ca(certs->items[i]) &&
            !(X509_get_extension_flags(certs->items[i]) & EXFLAG_SS))
            USF_TRY(remember(call, certs->items[i], err));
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

usf_status cms_validate_enrolment(usf_call *call, usf_anchors set, usf_cert *leaf,
                                  usf_cert_purpose purpose, const usf_certs *untrusted,
                                  usf_buf *chain_der, usf_error *err)
{
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(call->snapshot->trust[set], leaf,
                             &(usf_trust_query){purpose, untrusted}, &path, err));
    USF_TRY(usf_trust_add_other_paths(call->snapshot->trust[set], untrusted, &path.chain, err));
    USF_TRY(cms_remember_authorities(call, &path.chain, err));
    return usf_certs_to_der(&path.chain, chain_der, err);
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
