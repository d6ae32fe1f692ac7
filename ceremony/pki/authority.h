/* The CAs whose keys are in the root token: issuing certificates, and filing them. */
#pragma once

#include "plan/run.h"

typedef struct {
    usf_name label;
    usf_certs chain;
    usf_key_ref *ref;
    EVP_PKEY *key;
} authority;

void authority_cleanup(authority *ca);
/* Opens the root token, so free the result before another token is used. */
usf_status authority_open(ceremony_run *run, const char *label, authority *out, usf_error *err);
/* The label of our CA that signed the certificate. USF_REJECTED, "unknown-issuer". */
usf_status authority_find_issuer(usf_cert *cert, usf_name *out, usf_error *err);
/* For when OpenSSL failed to sign with a token's key: sets the token's own error, if it gave one.
 */
usf_status authority_fail_signing(const char *label, usf_error *err);
const EVP_MD *authority_digest(const EVP_PKEY *key);
usf_status authority_add_key_id(const authority *ca, X509 *cert, X509_CRL *crl, usf_error *err);

typedef struct {
    usf_name issuer; /* For a CA's profile, the key's own label: it signs itself. */
    cert_profile profile;
    EVP_PKEY *public_key; /* Borrowed. */
    usf_time not_after;   /* Cut to the issuer's own. */
    store_path path;
    bool supersede;
} cert_order;

/* Issues the certificate and files it. */
usf_status authority_issue(ceremony_run *run, const cert_order *order, usf_error *err);
/* Writes a chain, and notes it. With `supersede`, one that is there moves to pki/superseded/. */
usf_status certificate_store(ceremony_run *run, const char *path, const usf_certs *chain,
                             bool supersede, usf_error *err);
/* The first certificate of a file. */
usf_status certificate_read(const char *path, usf_cert **out, usf_error *err);
