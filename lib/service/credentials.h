/* Whether a service's own certificates are valid now, under its own anchors and CRLs. None of these
 * calls the token or the database. Thread-safe. */
#pragma once

#include "service/snapshot.h"

/* Fails, with the certificate's code, if one that most requests need is not valid. */
usf_status usf_credentials_check(const usf_snapshot *snapshot, usf_error *err);
/* USF_UNAVAILABLE if the TLS certificate is revoked. A caller that lacks the CRL cannot tell, so
 * the replica turns it away itself. */
usf_status usf_credentials_require_unrevoked(const usf_snapshot *snapshot, usf_error *err);
/* For a reload: fails if a signing key that can be used under `old` could not be under `fresh`. */
usf_status usf_credentials_compare(const usf_snapshot *old, const usf_snapshot *fresh,
                                   usf_error *err);
/* Lists each that is not valid in the status document, and each anchor that lacks a CRL which
 * the policy requires. */
usf_status usf_credentials_describe(const usf_snapshot *snapshot, json_t *status, usf_error *err);
