/* The checks on one candidate path from a certificate to an anchor. path_search.c finds the
 * candidates, and revocation.h has the checks against CRLs. Private to lib/pki. */
#pragma once

#include "pki/trust.h"

/* Borrowed certificates, each issued by the next: the leaf first and the anchor last. */
typedef struct {
    usf_cert *certs[USF_PATH_MAX_LENGTH];
    size_t count;
} usf_candidate_path;

/* Checks the strength of each key, each signature, and the constraints of RFC 5280. It leaves out
 * time, purpose and revocation. */
usf_status usf_path_check_links(const usf_candidate_path *path, usf_error *err);
/* The same, but it remembers recent successes, which depend on nothing but the certificates' bytes.
 * Thread-safe. */
usf_status usf_path_check_links_cached(const usf_candidate_path *path, usf_error *err);
/* Checks that each certificate is valid at `at`, which is as in usf_trust_query. If `at` is 0, it
 * also lowers `valid_until` to the path's first expiry. */
usf_status usf_path_check_times(const usf_candidate_path *path, usf_time at, usf_time *valid_until,
                                usf_error *err);
usf_status usf_path_check_purpose(usf_cert *leaf, usf_cert_purpose purpose, usf_error *err);
/* Checks the signature algorithm of a certificate or a CRL. USF_REJECTED, "weak-signature". */
usf_status usf_path_check_algorithm(const X509_ALGOR *algorithm, usf_error *err);
