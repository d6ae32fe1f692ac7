/* The checks on one candidate path, and what they share. Private to lib/pki. */
#pragma once

#include "pki/trust.h"

/* Borrowed certificates, each issued by the next: the leaf first and the anchor last. */
typedef struct {
    usf_cert *certs[USF_PATH_MAX_LENGTH];
    size_t count;
} usf_candidate_path;

/* Keys, signatures and the constraints of RFC 5280: all but time, purpose and revocation. */
usf_status usf_path_check_links(const usf_candidate_path *path, usf_error *err);
/* The same, remembering recent successes: they depend on nothing but the certificates' bytes. */
usf_status usf_path_check_links_cached(const usf_candidate_path *path, usf_error *err);
/* `at` is as in usf_trust_query. For now, it lowers `valid_until` to the first expiry. */
usf_status usf_path_check_times(const usf_candidate_path *path, usf_time at, usf_time *valid_until,
                                usf_error *err);
usf_status usf_path_check_purpose(usf_cert *leaf, usf_cert_purpose purpose, usf_error *err);
/* Of a certificate's or a CRL's signature algorithm. USF_REJECTED, "weak-signature". */
usf_status usf_path_check_algorithm(const X509_ALGOR *algorithm, usf_error *err);
