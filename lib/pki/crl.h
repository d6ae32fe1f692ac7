/* Certificate revocation lists (CRLs): reading them, and what we read from them. Nothing here
 * verifies one; trust.h does. A parsed CRL is shared by reference count, is never changed, and may
 * be used by several threads. */
#pragma once

#include "pki/cert.h"

#define USF_CRL_MAX_SIZE (8 * USF_MIB)
/* Room for the largest CRL as PEM in UTF-16. */
#define USF_CRL_FILE_MAX_SIZE (24 * USF_MIB)
#define USF_CRL_FILE_MAX_COUNT 1000

typedef X509_CRL usf_crl;
USF_DEFINE_OWNED(usf_crl, X509_CRL_free)

/* Owns a reference to each of its CRLs. */
typedef USF_LIST(usf_crl *) usf_crls;
void usf_crls_cleanup(usf_crls *crls);
/* Takes references of its own. `more` may be NULL. */
usf_status usf_crls_add_all(usf_crls *crls, const usf_crls *more, usf_error *err);

/* Append one or more CRLs from PEM, DER or PKCS #7. USF_MALFORMED, "malformed-crl". A CRL that we
 * could not enforce whole (delta, indirect, for some reasons only, with an unknown critical
 * extension) is USF_REJECTED, "unsupported-crl". */
usf_status usf_crls_parse(usf_view bytes, usf_crls *out, usf_error *err);
usf_status usf_crls_read_file(const char *path, usf_crls *out, usf_error *err);
usf_status usf_crl_to_der(const usf_crl *crl, usf_buf *out, usf_error *err);

usf_cert_text usf_crl_issuer(const usf_crl *crl);
usf_time usf_crl_this_update(const usf_crl *crl);
/* When the next CRL is due, or INT64_MAX if this one does not say. */
usf_time usf_crl_next_update(const usf_crl *crl);
/* How many certificates it lists. */
size_t usf_crl_count(const usf_crl *crl);
/* A CA may split its revocations over several CRLs, each with its own scope. This lends the DER of
 * the extension that gives the scope, the issuing distribution point. It is empty for a CRL that
 * covers all of the CA's certificates. */
usf_view usf_crl_scope(const usf_crl *crl);
/* Of two CRLs of one CA and one scope: positive if `a` is newer, by CRL number where both have one,
 * and otherwise by date. */
int usf_crl_compare_age(const usf_crl *a, const usf_crl *b);
