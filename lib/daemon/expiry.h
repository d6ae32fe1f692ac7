/* What runs out: the `certificates` and `crls` of a status document. */
#pragma once

#include "base/json.h"
#include "pki/crl.h"

#define USF_DAY_S INT64_C(86400)
/* How far ahead the log and `unisuf-vcm status` warn. deploy/monitoring has the same times. */
#define USF_CERTIFICATE_WARNING_S (30 * USF_DAY_S)
#define USF_CRL_WARNING_S (3 * USF_DAY_S)

/* Lists those that are not yet there for this use. */
usf_status usf_expiry_add_certificates(json_t *status, const char *use, const usf_certs *certs,
                                       usf_error *err);
/* Lists one of the process's own under `unusable_certificates`, with the reason. */
usf_status usf_expiry_add_unusable(json_t *status, const char *use, const usf_cert *cert,
                                   const usf_error *fault, usf_error *err);
/* Lists the newest CRL of each CA and scope, if it names a next update. */
usf_status usf_expiry_add_crls(json_t *status, const char *anchors, bool required,
                               const usf_crls *crls, usf_error *err);

/* Logs a warning for each that is about to run out, or has. */
void usf_warn_of_expiry(const json_t *status);
