/* A profile is what a certificate says about its key. A plan chooses from these few members, and
 * never gives raw extensions. An empty text is left out of the certificate. */
#pragma once

#include "pki/cert.h"

typedef struct {
    char subject[256]; /* The common name. */
    char organisation[256];
    usf_name role;    /* urn:unisuf:role. Makes it a TLS client's; with `hosts`, a server's too. */
    usf_name signer;  /* urn:unisuf:signer */
    usf_name service; /* urn:unisuf:service */
    usf_name person;  /* urn:unisuf:person */
    char hosts[1024]; /* DNS names and IP addresses, between spaces or commas. */
    char extended_key_usage[256]; /* OpenSSL's names or OIDs, likewise. */
    bool receives_keys;           /* Keys are wrapped to it, and it does not sign. */
    bool authority;               /* It is a CA's. */
} cert_profile;

typedef STACK_OF(X509_EXTENSION) cert_extensions;
void cert_extensions_free(cert_extensions *extensions);
USF_DEFINE_OWNED(cert_extensions, cert_extensions_free)
USF_DEFINE_OWNED(X509_NAME, X509_NAME_free)

/* Refuses values that cannot be encoded, and a TLS key that is also to sign other things.
 * USF_MALFORMED, "invalid-profile". */
usf_status profile_check(const cert_profile *profile, usf_error *err);
/* The profile that would give a certificate like this one. */
usf_status profile_from_certificate(const usf_cert *cert, cert_profile *out, usf_error *err);

usf_status profile_subject(const cert_profile *profile, X509_NAME **out, usf_error *err);
/* All extensions but the key identifiers. `key` may be NULL unless the profile `receives_keys`. */
usf_status profile_extensions(const cert_profile *profile, const EVP_PKEY *key,
                              cert_extensions **out, usf_error *err);
