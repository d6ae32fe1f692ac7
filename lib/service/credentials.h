/* Whether a service's own certificates are valid now, under its own anchors and CRLs: those of its
 * TLS key, its audit key, and the keys that it signs with for callers. Each function takes a
 * snapshot from service.h, and calls neither the token nor the database. Thread-safe. */
#pragma once

#include "service/service.h"

/* Fails, with the code that validation gave, if an essential certificate is not valid. */
usf_status usf_credentials_check(const usf_snapshot *snapshot, usf_error *err);
/* USF_UNAVAILABLE if the TLS certificate is revoked. A caller that lacks the CRL would not notice,
 * so the replica must turn its callers away itself. */
usf_status usf_credentials_require_unrevoked(const usf_snapshot *snapshot, usf_error *err);
/* For a reload: fails if a signing key that is usable under `old` would not be under `fresh`. */
usf_status usf_credentials_compare(const usf_snapshot *old, const usf_snapshot *fresh,
                                   usf_error *err);

/* Adds to `unusable_certificates` in the status document each certificate that is not valid, and
 * each anchor that lacks a CRL which the policy requires. */
usf_status usf_credentials_describe_faults(const usf_snapshot *snapshot, json_t *status,
                                           usf_error *err);
/* Adds these certificates, the anchors and the CRLs to `certificates` and `crls`. */
usf_status usf_credentials_describe_expiries(const usf_snapshot *snapshot, json_t *status,
                                             usf_error *err);
