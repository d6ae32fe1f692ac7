/* How keys travel in a package. A key manifest is one AES key, wrapped to a vehicle's public key,
 * with a policy that says what the key is for.
 *
 * - The Download Instruction Key Manifest (DKM) has the key of the download instructions.
 * - The Installation Instruction Key Manifest (IKM) has the key of the installation instructions.
 * - The Master Key Manifest (MKM) is a list of key manifests, with one master key for each
 *   category.
 * - The Secure Key Array (SKA) has the software keys and the ECUs' keys, each wrapped under the
 *   master key of its category.
 *
 * All are DER. Reading fails with USF_MALFORMED, "malformed-key-manifest" or "malformed-ska", or
 * with USF_REJECTED, "unknown-suite". */
#pragma once

#include "pki/cert.h"
#include "token/suite.h"

/* The built-in categories of key. A policy may add more. */
#define USF_CATEGORY_DOWNLOAD "download"
#define USF_CATEGORY_INSTALL "install"
#define USF_CATEGORY_SOFTWARE "software"
#define USF_CATEGORY_UNLOCK "security-access"

/* These values are written into manifests. */
typedef enum {
    USF_USAGE_DECRYPT,
    USF_USAGE_UNWRAP,
} usf_key_usage;

typedef struct {
    usf_name category;
    usf_key_usage usage;
    usf_name holder; /* The part of the vehicle that may use the key, such as "cda" or "cia". */
} usf_key_policy;

typedef struct {
    usf_id key_id;
    usf_key_policy policy;
    usf_suite suite;
    usf_digest recipient; /* usf_cert_digest of the certificate that the key is wrapped to. */
    usf_wrapped wrapped;
} usf_key_manifest;

void usf_key_manifest_cleanup(usf_key_manifest *manifest);

typedef struct {
    usf_cert *certificate;
    usf_suite suite;
} usf_recipient;

/* Wraps the key to the recipient, whose certificate the caller must have validated. */
usf_status usf_key_manifest_make(usf_key *key, const usf_id *key_id, const usf_key_policy *policy,
                                 const usf_recipient *recipient, usf_key_manifest *out,
                                 usf_error *err);
usf_status usf_key_manifest_write(const usf_key_manifest *manifest, usf_buf *out, usf_error *err);
usf_status usf_key_manifest_read(usf_view der, usf_key_manifest *out, usf_error *err);

/* A Master Key Manifest. It owns its key manifests. */
typedef USF_LIST(usf_key_manifest) usf_mkm;
void usf_mkm_cleanup(usf_mkm *mkm);
usf_status usf_mkm_write(const usf_mkm *mkm, usf_buf *out, usf_error *err);
usf_status usf_mkm_read(usf_view der, usf_mkm *out, usf_error *err);

/* An AES key of at most 256 bits under RFC 3394. */
typedef struct {
    uint8_t bytes[40];
    size_t len;
} usf_wrapped_key;

typedef struct {
    usf_id master_key_id;
    usf_id key_id;
    usf_wrapped_key wrapped;
} usf_ska_entry;

/* A Secure Key Array. Neighbouring entries with the same master key are written as one KeyGroup, so
 * keep such entries together. */
typedef USF_LIST(usf_ska_entry) usf_ska;
USF_DEFINE_OWNED_LIST(usf_ska)
usf_status usf_ska_write(const usf_ska *ska, usf_buf *out, usf_error *err);
usf_status usf_ska_read(usf_view der, usf_ska *out, usf_error *err);
