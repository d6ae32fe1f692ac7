/* Checks one certificate against the CRLs and the kept revocations of a set of anchors. Private to
 * lib/pki. */
#pragma once

#include "pki/kept_revocations.h"

/* The CRLs of a set of anchors. Each is verified when it is first needed, and its signer is then
 * remembered. Thread-safe, but for usf_revocations_keep. */
typedef struct usf_revocations usf_revocations;
void usf_revocations_free(usf_revocations *revocations);
usf_status usf_revocations_new(const usf_crls *crls, usf_revocations **out, usf_error *err);

/* Whether the CA may sign CRLs, and signed this one. */
usf_status usf_crl_is_from(usf_crl *crl, usf_cert *ca, bool *out, usf_error *err);
/* Replaces the kept revocations with `kept`, which it takes and leaves empty. */
void usf_revocations_keep(usf_revocations *revocations, usf_kept *kept);
const usf_kept *usf_revocations_kept(const usf_revocations *revocations);

/* USF_REJECTED, "certificate-revoked" or "ca-revoked", if any CRL of the issuer or a kept entry
 * revokes the certificate, or if the newest CRL of a scope has it on hold. */
usf_status usf_revocations_check(usf_revocations *revocations, usf_cert *cert, usf_cert *issuer,
                                 usf_error *err);
/* The same, by the kept revocations alone. */
usf_status usf_revocations_check_kept(const usf_revocations *revocations, usf_cert *cert,
                                      const usf_cert *issuer, usf_error *err);
/* USF_REJECTED, "crl-missing" or "crl-expired", unless the CA has a fresh CRL that covers `cert`.
 * If `cert` is NULL, any scope will do. A success lowers `valid_until` to that CRL's next
 * update. */
usf_status usf_revocations_require(usf_revocations *revocations, usf_cert *cert, usf_cert *ca,
                                   usf_time *valid_until, usf_error *err);
