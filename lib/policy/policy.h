/* The policy: which role may do which operation, in which order a round's steps happen, and which
 * keys, suites and CRLs are required. What a policy does not list is denied. It is never changed
 * once loaded, so threads may share it. docs/reference/configuration.md describes the file. */
#pragma once

#include "format/documents/documents.h"
#include "format/package/key_manifest.h"

/* A step that signs a material has that material's name (usf_material_name). These are the other
 * steps. */
#define USF_STEP_SOFTWARE_KEY "software-key"
#define USF_STEP_OFFER "offer"
#define USF_STEP_SEAL_DOWNLOAD "seal-download"
#define USF_STEP_SEAL_INSTALL "seal-install"
#define USF_STEP_KEY_MATERIAL "key-material"

/* The separate sets of trust anchors. */
typedef enum {
    USF_ANCHORS_PRODUCER,
    USF_ANCHORS_VEHICLES,
    USF_ANCHORS_SUPPLIERS,
    USF_ANCHORS_GENERAL,
    USF_ANCHORS_COUNT,
} usf_anchors;

#define USF_ANCHORS_NAMES "producer vehicles suppliers general"
const char *usf_anchors_name(usf_anchors anchors);

/* An operation or a general key, and the roles that may use it. */
typedef struct {
    usf_name name;
    usf_names roles;
    int64_t approvals; /* How many other people must agree to each use; 0 if none. */
} usf_grant;

typedef USF_LIST(usf_grant) usf_grants;

/* A step of a round, the one role that may take it, and the steps that must come before it. */
typedef struct {
    usf_name name;
    usf_name role;
    usf_names after;
} usf_step_rule;

/* A category of key. `holder` goes into its key manifests (format/package/key_manifest.h), and
 * `bits` is its AES size. */
typedef struct {
    usf_name name;
    usf_name holder;
    size_t bits;
    bool per_ecu;  /* The CMS stores such a key for each ECU. */
    bool required; /* No package is made for an ECU that lacks one. */
} usf_category;

typedef struct {
    usf_digest digest; /* Of the file. */
    usf_name site;     /* Approvals name it, and count at no other. May be empty. */
    bool by_campaign;  /* Only a campaign offers a release. */
    usf_grants operations;
    usf_grants general_keys;
    USF_LIST(usf_step_rule) steps;
    USF_LIST(usf_category) categories;
    USF_LIST(usf_suite) suites;  /* The preferred one first. */
    int64_t longest_round_s;     /* The longest round that an order may ask for. */
    int64_t preparation_round_s; /* How long a round for encasing an image lasts. */
    bool require_crl[USF_ANCHORS_COUNT];
} usf_policy;

void usf_policy_cleanup(usf_policy *policy);

/* USF_MALFORMED, "invalid-config", with the line of the mistake. It also refuses steps that form a
 * cycle. */
usf_status usf_policy_load(const char *path, usf_policy *out, usf_error *err);

/* These borrow from the policy, and give NULL for a name that it does not list. */
const usf_step_rule *usf_policy_step(const usf_policy *policy, const char *name);
const usf_category *usf_policy_category(const usf_policy *policy, const char *name);

bool usf_grants_allow(const usf_grants *grants, const char *name, const usf_name *role);
/* 0 also for a name that is not listed. */
int64_t usf_grants_approvals(const usf_grants *grants, const char *name);
/* The first of the policy's suites that is among `usable` and fits the key. */
bool usf_policy_pick_suite(const usf_policy *policy, usf_suites usable, usf_key_type type,
                           usf_suite *out);
/* The category of ECU keys that the object's member "category" names. USF_FORBIDDEN,
 * "unknown-category". */
usf_status usf_policy_ecu_category(const usf_policy *policy, const json_t *object,
                                   const usf_category **out, usf_error *err);
