#include "pki/trust_internal.h"

#include <openssl/x509v3.h>
#include <stdio.h>

void usf_trust_free(usf_trust *trust)
{
    if (!trust)
        return;
    usf_certs_cleanup(&trust->anchors);
    usf_certs_cleanup(&trust->authorities);
    usf_revocations_free(trust->revocations);
    free(trust);
}

usf_status usf_trust_new(const char *name, const usf_certs *anchors, const usf_crls *crls,
                         bool require_crl, usf_trust **out, usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(usf_new(&trust, 1, err));
    trust->name = name;
    trust->require_crl = require_crl;
    USF_TRY(usf_certs_add_all(&trust->anchors, anchors, err));
    USF_TRY(usf_revocations_new(crls, &trust->revocations, err));
    *out = USF_TAKE(trust);
    return USF_OK;
}

void usf_trust_set_origin(usf_trust *trust, const char *setting, const char *owner)
{
    snprintf(trust->origin, sizeof trust->origin, " in %s of %s", setting, owner);
}

usf_status usf_trust_add_stored(usf_trust *trust, const usf_certs *authorities, usf_kept *kept,
                                usf_error *err)
{
    usf_revocations_keep(trust->revocations, kept);
    return usf_certs_add_all(&trust->authorities, authorities, err);
}

void usf_path_cleanup(usf_path *path)
{
    usf_certs_cleanup(&path->chain);
}

usf_status usf_trust_add_other_paths(const usf_trust *trust, const usf_certs *untrusted,
                                     usf_certs *chain, usf_error *err)
{
    usf_trust_query query = {.untrusted = untrusted, .at = USF_AT_ANY_TIME, .needs_no_crl = true};
    for (size_t below = 0; below < chain->count; below++) {
        for (size_t i = 0; i < untrusted->count; i++) {
            usf_cert *ca = untrusted->items[i];
            if (!usf_cert_is_ca(ca) || !usf_cert_names_as_issuer(chain->items[below], ca) ||
                usf_cert_not_after(ca) < usf_time_now() || usf_certs_contain(chain, ca) ||
                (X509_get_extension_flags(ca) & EXFLAG_SS))
                continue;
            usf_status status = usf_trust_verify(trust, ca, &query, NULL, err);
            if (status != USF_REJECTED)
                USF_TRY(status == USF_OK ? usf_certs_add(chain, ca, err) : status);
        }
    }
    return USF_OK;
}
