/* Private. */
#pragma once

#include "pki/kept_revocations.h"

/* The CRLs of a set of anchors, with what is known of who signed each. Thread-safe. */
typedef struct usf_revocations usf_revocations;
void usf_revocations_free(usf_revocations *revocations);
usf_status usf_revocations_new(const usf_crls *crls, usf_revocations **out, usf_error *err);

/* Whether the CA may sign CRLs, and signed this one. */
usf_status usf_crl_is_from(usf_crl *crl, usf_cert *ca, bool *out, usf_error *err);
/* Takes the revocations, and leaves `kept` empty. */
void usf_revocations_keep(usf_revocations *revocations, usf_kept *kept);
const usf_kept *usf_revocations_kept(const usf_revocations *revocations);

/* Fails if the issuer has ever revoked the certificate, or has it on hold in the newest CRL of a
 * scope. */
usf_status usf_revocations_check(usf_revocations *revocations, usf_cert *cert, usf_cert *issuer,
                                 usf_error *err);
/* The same, by the kept revocations alone. */
usf_status usf_revocations_check_kept(const usf_revocations *revocations, usf_cert *cert,
                                      const usf_cert *issuer, usf_error *err);
/* Fails unless the CA has a fresh CRL that covers the certificate, or any if that is NULL; then
 * lowers `valid_until` to its next update. */
usf_status usf_revocations_require(usf_revocations *revocations, usf_cert *cert, usf_cert *ca,
                                   usf_time *valid_until, usf_error *err);
