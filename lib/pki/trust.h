/* Path validation (RFC 5280, through OpenSSL) against one set of anchors, with its CRLs. */
#pragma once

#include "pki/crl.h"

/* A certificate or CRL may begin this far in the future. Expiry has no tolerance. */
#define USF_CLOCK_TOLERANCE_S 300
/* The most certificates in a path, with the leaf and the anchor. */
#define USF_PATH_MAX_LENGTH 10

/* Never changed once made; thread-safe. */
typedef struct usf_trust usf_trust;
void usf_trust_free(usf_trust *trust);
USF_DEFINE_OWNED(usf_trust, usf_trust_free)

/* `name` ("Producer", "vehicle", ...) is for messages and must outlive the result. An anchor need
 * not be self-signed. `crls` may be NULL; of each CA's CRLs that verify, the newest of each scope
 * is enforced, also when it is stale. A CRL by another key of the same CA counts if that key's
 * certificate is in the path or among the untrusted ones. With `require_crl`, each CA of a path
 * must have a fresh one that covers the certificate below it. */
usf_status usf_trust_new(const char *name, const usf_certs *anchors, const usf_crls *crls,
                         bool require_crl, usf_trust **out, usf_error *err);
/* Before it is shared: says, for messages, which setting of whom has the anchors. */
void usf_trust_set_origin(usf_trust *trust, const char *setting, const char *owner);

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
    usf_time at;                /* 0 for now. Revocation is always judged as of now. */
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

/* Whether the CA may sign CRLs, and signed this one. */
usf_status usf_crl_is_from(usf_crl *crl, usf_cert *ca, bool *out, usf_error *err);

/* Finds the CA, among the anchors and the valid ones of `untrusted`, that signed the CRL. Refuses
 * a CRL from the future. USF_REJECTED, "untrusted-crl". `issuer_id` names the CA by its subject
 * and key, so it outlasts a renewal of the CA's certificate, and the CRL's scope. */
usf_status usf_trust_verify_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                                usf_digest *issuer_id, usf_error *err);
