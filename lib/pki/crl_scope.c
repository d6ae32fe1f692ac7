/* Which of its CA's certificates a CRL is for: its issuing distribution point, as RFC 5280 applies
 * it in section 6.3.3 (b) (2). */
#include "pki/crl_internal.h"
#include "pki/der.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#define FULL_NAME 0

USF_DEFINE_OWNED(ISSUING_DIST_POINT, ISSUING_DIST_POINT_free)
USF_DEFINE_OWNED(CRL_DIST_POINTS, CRL_DIST_POINTS_free)

usf_view usf_crl_scope(const usf_crl *crl)
{
    int at = X509_CRL_get_ext_by_NID(crl, NID_issuing_distribution_point, -1);
    return usf_der_view(at < 0 ? NULL : X509_EXTENSION_get_data(X509_CRL_get_ext(crl, at)));
}

const char *usf_crl_scope_obstacle(const usf_crl *crl)
{
    int found = 0;
    USF_OWNED(ISSUING_DIST_POINT) *scope =
        X509_CRL_get_ext_d2i(crl, NID_issuing_distribution_point, &found, NULL);
    ERR_clear_error();
    if (!scope)
        return found == -1 ? NULL : "has a damaged issuing distribution point, or two";
    if (scope->indirectCRL)
        return "is an indirect CRL";
    if (scope->onlysomereasons)
        return "lists only some reasons for revocation";
    if (scope->onlyattr || (scope->onlyuser && scope->onlyCA))
        return "is for no public-key certificate";
    if (scope->distpoint && scope->distpoint->type != FULL_NAME)
        return "names its distribution point relative to its issuer";
    return NULL;
}

static bool has_name(const GENERAL_NAMES *names, GENERAL_NAME *wanted)
{
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++)
        if (GENERAL_NAME_cmp(sk_GENERAL_NAME_value(names, i), wanted) == 0)
            return true;
    return false;
}

/* Whether the certificate's distribution point has one of these names. A point that is for some
 * reasons only, or for another issuer's CRL, does not count. */
static bool leads_to(const DIST_POINT *point, const GENERAL_NAMES *names)
{
    if (point->reasons || point->CRLissuer || !point->distpoint ||
        point->distpoint->type != FULL_NAME)
        return false;
    const GENERAL_NAMES *own = point->distpoint->name.fullname;
    for (int i = 0; i < sk_GENERAL_NAME_num(own); i++)
        if (has_name(names, sk_GENERAL_NAME_value(own, i)))
            return true;
    return false;
}

static bool points_at(const usf_cert *cert, const GENERAL_NAMES *names)
{
    USF_OWNED(CRL_DIST_POINTS) *points =
        X509_get_ext_d2i(cert, NID_crl_distribution_points, NULL, NULL);
    for (int i = 0; i < sk_DIST_POINT_num(points); i++)
        if (leads_to(sk_DIST_POINT_value(points, i), names))
            return true;
    /* RFC 5280 treats the issuer's name as a further distribution point of every certificate. */
    return has_name(names, &(GENERAL_NAME){GEN_DIRNAME, {.dirn = X509_get_issuer_name(cert)}});
}

bool usf_crl_covers(const usf_crl *crl, usf_cert *cert)
{
    if (usf_crl_scope(crl).len == 0)
        return true;
    USF_OWNED(ISSUING_DIST_POINT) *scope =
        X509_CRL_get_ext_d2i(crl, NID_issuing_distribution_point, NULL, NULL);
    bool is_ca = X509_get_extension_flags(cert) & EXFLAG_CA;
    if (!scope || (is_ca ? scope->onlyuser : scope->onlyCA))
        return false;
    return !scope->distpoint || points_at(cert, scope->distpoint->name.fullname);
}
