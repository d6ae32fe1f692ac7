/* The checks on one candidate path, and what they share. Private to lib/pki. */
#pragma once

#include "pki/trust.h"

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

struct usf_trust {
    const char *name;
    char origin[128];
    usf_certs anchors;
    usf_certs authorities;
    usf_revocations *revocations;
    bool require_crl;
};

/* crl.c */

typedef enum {
    USF_ENTRY_FINAL,
    USF_ENTRY_HOLD,
    USF_ENTRY_HOLD_LIFTED
} usf_crl_entry;
usf_crl_entry usf_crl_entry_kind(const X509_REVOKED *entry);

/* crl_scope.c */

/* Why that cannot be honoured, or NULL. */
const char *usf_crl_scope_obstacle(const usf_crl *crl);
/* Whether the CRL would list this certificate of its CA's, were it revoked. */
bool usf_crl_covers(const usf_crl *crl, usf_cert *cert);

/* Borrowed certificates, each issued by the next: the leaf first and the anchor last. */
typedef struct {
    usf_cert *certs[USF_PATH_MAX_LENGTH];
    size_t count;
} usf_candidate;

/* Keys, signatures and the constraints of RFC 5280: all but time, purpose and revocation. */
usf_status usf_path_check_links(const usf_candidate *path, usf_error *err);
/* The same, remembering recent successes: they depend on nothing but the certificates' bytes. */
usf_status usf_path_check_links_cached(const usf_candidate *path, usf_error *err);
/* `at` is as in usf_trust_query. For now, it lowers `valid_until` to the first expiry. */
usf_status usf_path_check_times(const usf_candidate *path, usf_time at, usf_time *valid_until,
                                usf_error *err);
usf_status usf_path_check_purpose(usf_cert *leaf, usf_cert_purpose purpose, usf_error *err);
/* Of a certificate's or a CRL's signature algorithm. USF_REJECTED, "weak-signature". */
usf_status usf_path_check_algorithm(const X509_ALGOR *algorithm, usf_error *err);
