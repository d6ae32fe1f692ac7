/* GET /v1/authorities: the CAs of each set of anchors, and whether each one's CRL is fresh, stale
 * or missing. An operator sees from this what the policy's `require_fresh_crl` would refuse. */
#include "routes.h"
#include "trust/trust.h"

/* A fleet is too large to read whole. Digests are as good as random, so the first vehicles by
 * digest are a fair sample. */
static const char issued_sql[] =
    "SELECT certificates FROM cms.suppliers UNION ALL SELECT certificates FROM cms.signers"
    " UNION ALL (SELECT certificates FROM cms.vehicles WHERE use = 'signing'"
    "             ORDER BY digest LIMIT 1000)";

static bool has_partial_crl(const usf_snapshot *snapshot)
{
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        for (size_t i = 0; i < snapshot->crls[set].count; i++)
            if (usf_crl_scope(snapshot->crls[set].items[i]).len)
                return true;
    return false;
}

/* A CA may partition its CRL, and only the certificates that it issued say which partitions exist.
 * So those are read, but only if some loaded CRL is a partition. */
static usf_status read_issued(usf_call *call, usf_certs *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    if (has_partial_crl(call->snapshot))
        USF_TRY(usf_call_query(call, issued_sql, USF_NO_PARAMS, &rows, err));
    for (usf_row row = {rows, 0}; rows && row.index < usf_rows_count(rows); row.index++)
        USF_TRY(usf_certs_parse(usf_row_bytes(row, "certificates"), out, err));
    return USF_OK;
}

/* Whether `other` is the same intermediate CA as `ca`, by its subject and its issuer. Such a CA may
 * sign its CRLs with any of its keys. */
static bool is_same_intermediate(usf_cert *other, usf_cert *ca)
{
    const X509_NAME *name = X509_get_subject_name(ca), *issuer = X509_get_issuer_name(ca);
    return X509_NAME_cmp(name, issuer) != 0 &&
           X509_NAME_cmp(X509_get_subject_name(other), name) == 0 &&
           X509_NAME_cmp(X509_get_issuer_name(other), issuer) == 0;
}

static usf_status require_crl(const usf_trust *trust, const usf_certs *members, usf_cert *ca,
                              usf_cert *cert, usf_error *err)
{
    for (size_t i = 0; i < members->count; i++)
        if (is_same_intermediate(members->items[i], ca) &&
            usf_trust_require_crl(trust, members->items[i], cert, err) == USF_OK)
            return USF_OK;
    return usf_trust_require_crl(trust, ca, cert, err);
}

static usf_status find_crl_state(const usf_trust *trust, const usf_certs *members, usf_cert *ca,
                                 const usf_certs *issued, const char **out, usf_error *err)
{
    usf_status status = require_crl(trust, members, ca, NULL, err);
    for (size_t i = 0; status == USF_OK && i < issued->count; i++)
        if (usf_cert_names_as_issuer(issued->items[i], ca) &&
            usf_cert_not_after(issued->items[i]) >= usf_time_now())
            status = require_crl(trust, members, ca, issued->items[i], err);
    *out = status == USF_OK ? "fresh" : usf_error_is(err, "crl-expired") ? "stale" : "missing";
    return status == USF_REJECTED ? USF_OK : status;
}

/* Gives the set's anchors, and the stored CAs that have a valid path to them, whether or not that
 * path has its CRLs. Except for vehicles, an expired CA counts too, since a release may still rest
 * on it. */
static usf_status find_members(const usf_snapshot *snapshot, usf_anchors set,
                               const usf_certs *known, usf_certs *out, usf_error *err)
{
    usf_trust_query query = {USF_FOR_ANYTHING, known,
                             set == USF_ANCHORS_VEHICLES ? 0 : USF_AT_ANY_TIME,
                             .needs_no_crl = true};
    USF_TRY(usf_certs_add_all(out, &snapshot->anchors[set], err));
    for (size_t i = 0; i < known->count; i++) {
        usf_status status =
            usf_trust_verify(snapshot->trust[set], known->items[i], &query, NULL, err);
        if (status != USF_REJECTED)
            USF_TRY(status == USF_OK ? usf_certs_add(out, known->items[i], err) : status);
    }
    return USF_OK;
}

static usf_status list_set(usf_call *call, usf_anchors set, const usf_certs *known,
                           const usf_certs *issued, usf_error *err)
{
    USF_OWNED(usf_certs) members = {0};
    USF_TRY(find_members(call->snapshot, set, known, &members, err));
    for (size_t i = 0; i < members.count; i++) {
        usf_cert *ca = members.items[i];
        const char *crl = NULL;
        USF_TRY(find_crl_state(call->snapshot->trust[set], &members, ca, issued, &crl, err));
        USF_TRY(usf_json_push(json_object_get(call->answer, "authorities"),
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
    USF_OWNED(usf_certs) issued = {0};
    USF_TRY(cms_known_authorities(call, &known, err));
    USF_TRY(read_issued(call, &issued, err));
    USF_TRY(usf_call_answer(call, json_pack("{s[]}", "authorities"), err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        USF_TRY(list_set(call, set, &known, &issued, err));
    return USF_OK;
}
