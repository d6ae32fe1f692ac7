/* Lists certificates and CRLs in a status document with the time at which each runs out, so that
 * the log, the metrics and `unisuf-vcm status` can warn in time. `use` says what the daemon has a
 * certificate for, such as "tls". */
#pragma once

#include "base/json.h"
#include "pki/crl.h"

#define USF_DAY_S INT64_C(86400)
/* How far ahead the log and `unisuf-vcm status` warn. deploy/monitoring has the same times. */
#define USF_CERTIFICATE_WARNING_S (30 * USF_DAY_S)
#define USF_CRL_WARNING_S (3 * USF_DAY_S)

/* Adds to `certificates` each one that is not yet there with this use. */
usf_status usf_expiry_add_certificates(json_t *status, const char *use, const usf_certs *certs,
                                       usf_error *err);
/* Adds to `unusable_certificates`, with the reason. */
usf_status usf_expiry_add_unusable(json_t *status, const char *use, const usf_cert *cert,
                                   const usf_error *fault, usf_error *err);
/* Adds to `crls` the newest CRL of each CA and scope, if it names a next update. `anchors` is the
 * name of their set, and `required` whether the policy demands a fresh CRL there. */
usf_status usf_expiry_add_crls(json_t *status, const char *anchors, bool required,
                               const usf_crls *crls, usf_error *err);

/* Logs a warning for each certificate or CRL that is about to run out, or has. */
void usf_warn_of_expiry(const json_t *status);
