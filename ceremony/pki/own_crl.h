/* The CRLs of our CAs, in pki/crl/CA/. There is no other record of revocations: each new CRL
 * carries all the entries of the one before. Both functions fail with USF_REJECTED,
 * "untrusted-crl", if the CA did not sign its latest CRL. */
#pragma once

#include "plan/run.h"

/* Whether the latest CRL of the certificate's CA lists it. False if no CA of ours issued it. */
usf_status crl_is_revoked(usf_cert *cert, bool *out, usf_error *err);
/* Writes the CA's next CRL, with the step's validity, and adds its fact. Unless `revoked` is NULL,
 * the CRL gains that certificate, with the step's reason. Opens the root token. */
usf_status crl_issue(ceremony_run *run, const plan_step *step, const char *issuer,
                     usf_cert *revoked, usf_error *err);
