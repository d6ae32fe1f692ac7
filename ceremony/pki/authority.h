/* Our CAs, whose keys are in the root token: issuing certificates, and storing them in pki/. A CA
 * goes by the label of its key. */
#pragma once

#include "plan/run.h"

typedef struct {
    usf_name label;
    usf_certs chain;
    usf_key_ref *ref;
    EVP_PKEY *key; /* Signs in the token. */
} authority;

void authority_cleanup(authority *ca);
/* Opens the root token, so clean `out` up before tokens_use opens another. USF_REJECTED,
 * "unknown-issuer" or "certificate-expired". */
usf_status authority_open(ceremony_run *run, const char *label, authority *out, usf_error *err);
/* The label of our CA that signed the certificate. USF_REJECTED, "unknown-issuer". */
usf_status authority_find_issuer(usf_cert *cert, usf_name *out, usf_error *err);
/* Call it when OpenSSL has failed to sign with a token's key. It sets the token's own error, if
 * there is one, and always fails. */
usf_status authority_fail_signing(const char *label, usf_error *err);
const EVP_MD *authority_digest(const EVP_PKEY *key);
/* Adds the authority key identifier to `cert` or, if that is NULL, to `crl`. */
usf_status authority_add_key_id(const authority *ca, X509 *cert, X509_CRL *crl, usf_error *err);

typedef struct {
    usf_name issuer; /* For a CA, its own label: it signs itself. */
    cert_profile profile;
    EVP_PKEY *public_key; /* Borrowed. */
    usf_time not_after;   /* Shortened to the issuer's, if that is earlier. */
    store_path path;
    bool supersede;
} cert_order;

/* Issues the certificate with the issuer's organisation, and calls certificate_store. A CA's is
 * also stored as pki/LABEL.pem. Opens the root token. */
usf_status authority_issue(ceremony_run *run, const cert_order *order, usf_error *err);
/* Writes a chain, and adds its fact. With `supersede`, the file that is there is first copied to
 * pki/superseded/. Without it, a different file there gives USF_CONFLICT. */
usf_status certificate_store(ceremony_run *run, const char *path, const usf_certs *chain,
                             bool supersede, usf_error *err);
/* The first certificate of a file, which the caller owns. */
usf_status certificate_read(const char *path, usf_cert **out, usf_error *err);
