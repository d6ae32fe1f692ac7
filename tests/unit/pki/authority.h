/* Certificates and CRLs made to order. All that is returned lives until the program ends. */
#pragma once

#include "pki/trust.h"
#include "scratch.h"

#define DAY_S ((usf_time)86400)
#define CA_EXTENSIONS "basicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign,cRLSign\n"
#define SCOPE "issuingDistributionPoint=critical,DER:"

typedef struct {
    usf_cert *cert;
    EVP_PKEY *key;
} party;

typedef struct {
    const char *subject;    /* Such as "O=Acme/CN=Brakes". */
    const party *issuer;    /* NULL for itself. */
    const char *extensions; /* Lines of OpenSSL's configuration. */
    EVP_PKEY *key;          /* NULL for a new P-256 key. */
    usf_time begins_in_s;   /* 0 for 30 days ago. */
    usf_time ends_in_s;     /* 0 for in a year. */
    const EVP_MD *digest;   /* NULL for SHA-256. */
} cert_request;

party issue(cert_request request);
party issue_ca(const char *subject, const party *issuer);
/* `kind` is a curve, "ED25519", or "RSA" and a number of bits. */
EVP_PKEY *make_key(const char *kind);

typedef struct {
    const party *issuer;
    const party *revoked;
    long number;         /* 0 for none. */
    usf_time dated_in_s; /* From now. */
    usf_time due_in_s;   /* 0 for in a week. */
    const char *extensions;
    const EVP_MD *digest;
    long reason; /* 0 for none. */
} crl_request;

usf_crl *issue_crl(crl_request request);

/* Lists that borrow, for the length of a block. Do not clean them up. */
#define BORROWED(list, type, ...)                                                                  \
    (&(list){(type *[]){__VA_ARGS__}, USF_COUNT(((type *[]){__VA_ARGS__})), 0})
#define CERTS(...) BORROWED(usf_certs, usf_cert, __VA_ARGS__)
#define CRLS(...) BORROWED(usf_crls, usf_crl, __VA_ARGS__)

/* Empties a memory BIO into a buffer, and frees it. */
usf_buf take_bio(BIO *memory);
