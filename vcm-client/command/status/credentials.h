/* The problems with certificates, CRLs and keys that a status document shows. These fail only if
 * memory runs out. */
#pragma once

#include "status/problems.h"

/* The replica's own certificates that it has found it cannot use. */
usf_status diagnose_unusable_certificates(problems *self, const json_t *status, usf_error *err);
/* Certificates and CRLs that have ended, or soon will. */
usf_status diagnose_expiry(problems *self, const json_t *status, usf_error *err);
/* The keys that the status lists as ones to replace. */
usf_status diagnose_weak_keys(problems *self, const json_t *status, usf_error *err);
