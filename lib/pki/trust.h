/* Decides whether a certificate is trusted: path validation (RFC 5280) against one set of trust
 * anchors, with the CRLs of that set. The Producer, vehicles, suppliers and general keys each have
 * a set of their own, so that a CA of one can never vouch for another. */
#pragma once

#include "pki/kept_revocations.h"

/* A certificate or CRL may begin this far in the future. Expiry has no tolerance. */
#define USF_CLOCK_TOLERANCE_S 300
/* The most certificates in a path, with the leaf and the anchor. */
#define USF_PATH_MAX_LENGTH 10

/* As a query's time, for a party with no trusted clock: the path must have been valid at some
 * time. */
#define USF_AT_ANY_TIME INT64_MIN

/* A set of anchors with its CRLs. Call usf_trust_set_origin and usf_trust_add_stored before sharing
 * it. From then on it is thread-safe. */
typedef struct usf_trust usf_trust;
void usf_trust_free(usf_trust *trust);
USF_DEFINE_OWNED(usf_trust, usf_trust_free)

/* `name` ("Producer", "vehicle", ...) is for messages, and is borrowed. An anchor need not be
 * self-signed. `crls` may be NULL.
 *
 * Every CRL whose signature verifies is enforced, even a stale one. A hold counts only in the
 * newest CRL of its CA and scope. A CRL that another key of the same CA signed counts if that key's
 * certificate is in the path or among the intermediates.
 *
 * With `require_crl`, each CA of a path must also have a fresh CRL that covers the certificate
 * below it. */
usf_status usf_trust_new(const char *name, const usf_certs *anchors, const usf_crls *crls,
                         bool require_crl, usf_trust **out, usf_error *err);
/* Makes the message for an untrusted certificate say where the anchors are configured: in `setting`
 * of the program `owner`. Both are copied. */
void usf_trust_set_origin(usf_trust *trust, const char *setting, const char *owner);

/* Adds what the database has stored. `authorities` are intermediate CAs. A search turns to them if
 * the query's own intermediates give no valid path and no revoked one. It takes `kept`, and leaves
 * it empty. */
usf_status usf_trust_add_stored(usf_trust *trust, const usf_certs *authorities, usf_kept *kept,
                                usf_error *err);
const usf_kept *usf_trust_kept(const usf_trust *trust);

/* What the leaf's key usage and extended key usage must permit. */
typedef enum {
    USF_FOR_ANYTHING,
    USF_FOR_SIGNING,        /* digitalSignature, or no key usage. */
    USF_FOR_CODE_SIGNING,   /* The same, and codeSigning or no extended key usage. */
    USF_FOR_RECEIVING_KEYS, /* keyEncipherment (RSA) or keyAgreement (EC), or no key usage. */
    USF_FOR_TLS_CLIENT,
    USF_FOR_TLS_SERVER,
} usf_cert_purpose;

typedef struct {
    usf_cert_purpose purpose;
    /* Intermediates for the path, in any order. None of them counts as an anchor. May be NULL. */
    const usf_certs *untrusted;
    /* When the path must be valid: a time, 0 for now, or USF_AT_ANY_TIME. Whatever it is, a
     * revocation that is known now counts. */
    usf_time at;
    bool needs_no_crl; /* Overrides `require_crl`. */
    /* Set this for a chain that was validated when it was enrolled. If one of its paths then passes
     * every check but reaches no anchor, our configuration has lost that anchor. The failure is
     * "untrusted-certificate" in that case, whatever is wrong with the other paths. */
    bool is_enrolled;
} usf_trust_query;

typedef struct {
    usf_certs chain; /* The leaf and its intermediates, without the anchor. */
    /* Until when the result may be cached: the first expiry of a certificate or of a required
     * CRL. */
    usf_time valid_until;
} usf_path;

void usf_path_cleanup(usf_path *path);

/* Finds a valid path from `leaf` to an anchor. `out` may be NULL. USF_REJECTED, naming the
 * certificate or CA at fault, with one of: "untrusted-certificate", "certificate-expired",
 * "certificate-not-yet-valid", "certificate-revoked", "ca-revoked", "crl-missing", "crl-expired",
 * "wrong-certificate-purpose", "weak-key", "unsupported-key", "weak-signature". */
usf_status usf_trust_verify(const usf_trust *trust, usf_cert *leaf, const usf_trust_query *query,
                            usf_path *out, usf_error *err);

/* Adds to a valid chain each CA certificate of `untrusted` that gives it another path, now or in
 * the future. A cross-signed or renewed CA has several certificates. If only the first path were
 * stored, the chain would fail once that path expired. */
usf_status usf_trust_add_other_paths(const usf_trust *trust, const usf_certs *untrusted,
                                     usf_certs *chain, usf_error *err);

/* Checks that the CA has the fresh CRL that `require_crl` would demand for `cert`, which the CA
 * issued. If `cert` is NULL, any scope will do. USF_REJECTED, "crl-missing" or "crl-expired". */
usf_status usf_trust_require_crl(const usf_trust *trust, usf_cert *ca, usf_cert *cert,
                                 usf_error *err);

/* Borrows the CA that signed the CRL. It is an anchor, or one of `untrusted` that is not revoked
 * and was valid at some time. An expired CA may still revoke what it issued, since published
 * releases are validated as of an earlier time. USF_REJECTED, with "untrusted-crl" or the code of
 * what is wrong with that CA. */
usf_status usf_trust_find_crl_issuer(const usf_trust *trust, usf_crl *crl,
                                     const usf_certs *untrusted, usf_cert **out, usf_error *err);
/* Checks a CRL before it is stored. It must have an issuer as above and not be dated in the future
 * (USF_REJECTED, "untrusted-crl"), and its digest must be strong ("weak-signature").
 *
 * `issuer_id` gets a digest of the CA's name, the CA's key and the CRL's scope. CRLs with the same
 * id replace one another, also across a renewal of the CA's certificate. */
usf_status usf_trust_verify_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                                usf_digest *issuer_id, usf_error *err);
