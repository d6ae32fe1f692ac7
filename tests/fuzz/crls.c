/* CRLs in any container, enforced on the certificates that come with them. */
#include "fuzz.h"
#include "pki/trust.h"

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_crls) crls = {0};
    if (!accepted(usf_crls_parse(input, &crls, &err)))
        return;
    usf_crl *crl = crls.items[0];
    require_safe_text(usf_crl_issuer(crl).text);
    require(usf_crl_compare_age(crl, crl) == 0);

    USF_OWNED(usf_certs) certs = {0};
    if (!accepted(usf_certs_parse(input, &certs, &err)))
        return;
    USF_OWNED(usf_trust) *trust = NULL;
    require(accepted(usf_trust_new("fuzz", &certs, &crls, true, &trust, &err)));
    usf_digest issuer;
    accepted(usf_trust_verify_crl(trust, crl, NULL, &issuer, &err));
    accepted(usf_trust_verify(trust, certs.items[0], &(usf_trust_query){0}, NULL, &err));
}
