/* Key manifests (DKM, IKM, MKM) and the secure key array, in DER. Writers append. */
#pragma once

#include "pki/cert.h"
#include "token/suite.h"

#define USF_CATEGORY_DOWNLOAD "download"
#define USF_CATEGORY_INSTALL "install"
#define USF_CATEGORY_SOFTWARE "software"
#define USF_CATEGORY_UNLOCK "security-access"

typedef enum {
    USF_USAGE_DECRYPT,
    USF_USAGE_UNWRAP,
} usf_key_usage;

typedef struct {
    usf_name category;
    usf_key_usage usage;
    usf_name holder;
} usf_key_policy;

typedef struct {
    usf_id key_id;
    usf_key_policy policy;
    usf_suite suite;
    usf_digest recipient;
    usf_wrapped wrapped;
} usf_key_manifest;

void usf_key_manifest_cleanup(usf_key_manifest *manifest);

typedef struct {
    usf_cert *certificate;
    usf_suite suite;
} usf_recipient;

/* Wraps the key to the recipient. */
usf_status usf_key_manifest_make(usf_key *key, const usf_id *key_id, const usf_key_policy *policy,
                                 const usf_recipient *recipient, usf_key_manifest *out,
                                 usf_error *err);
usf_status usf_key_manifest_write(const usf_key_manifest *manifest, usf_buf *out, usf_error *err);
usf_status usf_key_manifest_read(usf_view der, usf_key_manifest *out, usf_error *err);

/* Owns its manifests. */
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

/* Neighbours under one master key are written as one KeyGroup. */
typedef USF_LIST(usf_ska_entry) usf_ska;
USF_DEFINE_OWNED_LIST(usf_ska)
usf_status usf_ska_write(const usf_ska *ska, usf_buf *out, usf_error *err);
usf_status usf_ska_read(usf_view der, usf_ska *out, usf_error *err);
