/* Path validation (RFC 5280, through OpenSSL) against one set of anchors, with its CRLs. */
#pragma once

#include "pki/kept_revocations.h"

/* A certificate or CRL may begin this far in the future. Expiry has no tolerance. */
#define USF_CLOCK_TOLERANCE_S 300
/* The most certificates in a path, with the leaf and the anchor. */
#define USF_PATH_MAX_LENGTH 10

/* For one who has no clock to trust: the path must have been valid at some time. */
#define USF_AT_ANY_TIME INT64_MIN

/* Never changed once it is in use; thread-safe. */
typedef struct usf_trust usf_trust;
void usf_trust_free(usf_trust *trust);
USF_DEFINE_OWNED(usf_trust, usf_trust_free)

/* `name` ("Producer", "vehicle", ...) is for messages and must outlive the result. An anchor need
 * not be self-signed. `crls` may be NULL. Each that verifies is enforced, also when it is stale; a
 * hold counts only in the newest of its CA and scope. A CRL by another key of the same CA counts if
 * that key's certificate is in the path or among the untrusted ones. With `require_crl`, each CA of
 * a path must have a fresh one that covers the certificate below it. */
usf_status usf_trust_new(const char *name, const usf_certs *anchors, const usf_crls *crls,
                         bool require_crl, usf_trust **out, usf_error *err);
/* Before it is shared: says, for messages, which setting of whom has the anchors. */
void usf_trust_set_origin(usf_trust *trust, const char *setting, const char *owner);

/* Adds what a database has learnt, before the first use. `authorities` are intermediate CAs, which
 * a search turns to if its untrusted ones give no valid path and no revoked one. Takes `kept`, and
 * leaves it empty. */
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
    const usf_certs *untrusted; /* In any order, and never anchors. May be NULL. */
    usf_time at;       /* 0 for now, or USF_AT_ANY_TIME. Revocation is always judged as of now. */
    bool needs_no_crl; /* Overrides `require_crl`. */
    /* Each path through `untrusted` once led to an anchor. If one now lacks only that, the anchors
     * are blamed, whatever is wrong with the other paths. */
    bool is_enrolled;
} usf_trust_query;

typedef struct {
    usf_certs chain;      /* The leaf and its intermediates, without the anchor. */
    usf_time valid_until; /* When time alone next changes the verdict. */
} usf_path;

void usf_path_cleanup(usf_path *path);

/* USF_REJECTED, naming the certificate or CA, with one of: "untrusted-certificate",
 * "certificate-expired", "certificate-not-yet-valid", "certificate-revoked", "ca-revoked",
 * "crl-missing", "crl-expired", "wrong-certificate-purpose", "weak-key", "unsupported-key",
 * "weak-signature". `out` may be NULL. */
usf_status usf_trust_verify(const usf_trust *trust, usf_cert *leaf, const usf_trust_query *query,
                            usf_path *out, usf_error *err);

/* Adds to a valid chain those of `untrusted` that give it another path, now or later. A
 * cross-signed or renewed CA has several certificates, and the first may not last. */
usf_status usf_trust_add_other_paths(const usf_trust *trust, const usf_certs *untrusted,
                                     usf_certs *chain, usf_error *err);

/* Whether the CA has the CRL that `require_crl` would ask for this certificate of its own, or a
 * fresh one of any scope if `cert` is NULL. USF_REJECTED, "crl-missing" or "crl-expired". */
usf_status usf_trust_require_crl(const usf_trust *trust, usf_cert *ca, usf_cert *cert,
                                 usf_error *err);

/* Borrows the CA that signed the CRL: an anchor, or one of `untrusted` that is not revoked and was
 * valid at some time. An expired CA can still revoke what it issued, since releases rest on that.
 * USF_REJECTED, with "untrusted-crl" or the code of what is wrong with that CA. */
usf_status usf_trust_find_crl_issuer(const usf_trust *trust, usf_crl *crl,
                                     const usf_certs *untrusted, usf_cert **out, usf_error *err);
/* The same, always with "untrusted-crl"; it also refuses a CRL that is weak or from the future.
 * `issuer_id` names the CA by
 * its subject and key, so it outlasts a renewal of the CA's certificate, and the CRL's scope. */
usf_status usf_trust_verify_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                                usf_digest *issuer_id, usf_error *err);
