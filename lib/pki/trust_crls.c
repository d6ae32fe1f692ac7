/* The functions of trust.h that are about CRLs themselves: who signed one, and whether a CA has
 * one. */
#include "pki/der.h"
#include "pki/path.h"
#include "pki/trust_internal.h"

const usf_kept *usf_trust_kept(const usf_trust *trust)
{
    return usf_revocations_kept(trust->revocations);
}

usf_status usf_trust_require_crl(const usf_trust *trust, usf_cert *ca, usf_cert *cert,
                                 usf_error *err)
{
    return usf_revocations_require(trust->revocations, cert, ca, &(usf_time){INT64_MAX}, err);
}

static usf_status identify(const usf_cert *ca, const usf_crl *crl, usf_digest *out, usf_error *err)
{
    usf_view fields[] = {{0}, usf_der_view(X509_get0_pubkey_bitstr(ca)), usf_crl_scope(crl)};
    if (!X509_NAME_get0_der(X509_get_subject_name(ca), &fields[0].data, &fields[0].len))
        return usf_fail_memory(err);
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

usf_status usf_trust_find_crl_issuer(const usf_trust *trust, usf_crl *crl,
                                     const usf_certs *untrusted, usf_cert **out, usf_error *err)
{
    bool signed_it = false;
    for (size_t i = 0; i < trust->anchors.count; i++) {
        *out = trust->anchors.items[i];
        USF_TRY(usf_crl_is_from(crl, *out, &signed_it, err));
        if (signed_it)
            return USF_OK;
    }
    /* CRLs are loaded one by one and in any order, so this CA's own issuer may have none yet. */
    usf_trust_query query = {.untrusted = untrusted, .at = USF_AT_ANY_TIME, .needs_no_crl = true};
    usf_error_set(err, USF_REJECTED, "untrusted-crl",
                  "no known %s CA that may sign CRLs has signed it", trust->name);
    for (size_t i = 0; untrusted && i < untrusted->count; i++) {
        *out = untrusted->items[i];
        USF_TRY(usf_crl_is_from(crl, *out, &signed_it, err));
        if (signed_it && usf_cert_is_ca(*out) &&
            usf_trust_verify(trust, *out, &query, NULL, err) == USF_OK)
            return USF_OK;
    }
    return usf_failure(err);
}

static usf_status check_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                            usf_digest *issuer_id, usf_error *err)
{
    const X509_ALGOR *algorithm = NULL;
    X509_CRL_get0_signature(crl, NULL, &algorithm);
    USF_TRY(usf_path_check_algorithm(algorithm, err));
    usf_cert *ca = NULL;
    if (usf_trust_find_crl_issuer(trust, crl, untrusted, &ca, err) != USF_OK)
        return usf_fail(err, err->status, "untrusted-crl", "%s", err->message);
    usf_time now = usf_time_now();
    if (usf_crl_this_update(crl) > now + USF_CLOCK_TOLERANCE_S)
        return usf_fail(err, USF_REJECTED, "untrusted-crl", "it is dated %s, and it is now %s",
                        usf_time_format(usf_crl_this_update(crl)).text, usf_time_format(now).text);
    return identify(ca, crl, issuer_id, err);
}

usf_status usf_trust_verify_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                                usf_digest *issuer_id, usf_error *err)
{
    return usf_within(check_crl(trust, crl, untrusted, issuer_id, err), err, "the CRL of \"%s\"",
                      usf_crl_issuer(crl).text);
}
