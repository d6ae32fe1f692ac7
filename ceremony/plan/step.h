/* One step of a plan, as it was written: its kind, and the values of its keys. What a step does is
 * in steps/ and gap/, and command/actions.c joins each kind to its functions. */
#pragma once

#include "config/config.h"
#include "plan/profile.h"
#include "support/store.h"
#include "token/provision.h"

#define PLAN_MAX_NAMES 16

/* A new kind needs a row in plan/step.c and one in command/actions.c. */
typedef enum {
    STEP_ANY, /* For plan_find_step. No step of a plan has it. */
    STEP_CUSTODIANS,
    STEP_NEW_SHARES,
    STEP_TOKEN,
    STEP_GENERATE,
    STEP_GENERATE_IN_PLACE,
    STEP_INSTALL,
    STEP_RECREATE,
    STEP_RETIRE,
    STEP_AUTHORITY,
    STEP_CERTIFY,
    STEP_RENEW,
    STEP_REQUEST,
    STEP_ACCEPT,
    STEP_CERTIFY_REQUEST,
    STEP_REVOKE,
    STEP_CRL,
    STEP_BACKUP,
    STEP_UNPACK,
    /* The program adds these for the air gap. A plan's file cannot name them. */
    STEP_ASK,
    STEP_ANSWER,
    STEP_TAKE,
    STEP_KIND_COUNT,
} step_kind;

typedef struct {
    const char *name;     /* The value of `do`. */
    const char *required; /* YAML keys, between spaces. */
    const char *optional;
    bool concerns_host; /* `unisuf-ceremony ask` keeps such a step, and drops the others. */
} step_syntax;

/* USF_MALFORMED, "invalid-config", with the list of names. */
usf_status step_kind_parse(const char *name, step_kind *out, usf_error *err);
const step_syntax *step_kind_syntax(step_kind kind);

typedef enum {
    TOKEN_DESCRIBED, /* The officer wrote its token.yaml. */
    TOKEN_SOFTHSM,
    TOKEN_NSS,
} token_kind;

/* Where `generate` makes its keys. */
typedef enum {
    /* runner_bind makes this ORIGIN_TOKEN if the token has in-place records, or else
     * ORIGIN_VAULT. */
    ORIGIN_AS_BEFORE,
    ORIGIN_VAULT,
    ORIGIN_TOKEN,
} key_origin;

/* RFC 5280's first six, in its order, so that a word's position is its code in a CRL. */
#define REVOCATION_REASONS                                                                         \
    "unspecified key-compromise ca-compromise affiliation-changed superseded cessation"

typedef struct {
    usf_name items[PLAN_MAX_NAMES];
    size_t count;
} name_list;

/* Has a member for every key that a step can have. Each kind of step takes some, and the rest stay
 * zero. It owns nothing, so it may be copied. */
typedef struct {
    step_kind kind;
    usf_node node; /* Its place in the plan's file, for messages. */
    bool is_asked; /* It was read for `unisuf-ceremony ask`, which does only the host's part. */

    /* In the offline ceremony, `host` is set if the step's token is across the air gap and so
     * cannot be opened. It is that token's record (tokens/hosts.h). `request` is the body of the
     * token's request, or NULL if it sent none. */
    const json_t *host;
    const json_t *request;

    usf_name token;
    usf_name key;
    usf_name from; /* The token whose keys a replica gets; by default the same as `token`. */
    usf_name like; /* The key whose certificate is the model. */
    usf_name issuer;
    name_list keys;
    name_list tokens; /* As written. The plan gets one step for each. */
    int purpose;      /* usf_key_purpose */
    int algorithm;    /* usf_algorithm */
    int token_kind;   /* token_kind */
    int origin;       /* key_origin */
    int reason;       /* A position in REVOCATION_REASONS. */
    int threshold;
    int custodians;
    int64_t validity_s;
    bool validity_is_default; /* It comes from parameters, and --set gave none of them. */
    bool keep_share;
    bool supersede;
    bool empty;
    char input[1024];
    char anchor[1024];
    char output[1024];
    cert_profile profile;
} plan_step;

/* For the screen and the transcript, such as "certify pss tls". */
store_path plan_step_title(const plan_step *step);
/* Whether the step has the root token make keys for the vault. Valid after runner_bind. */
bool plan_step_makes_vault_keys(const plan_step *step);
/* When a certificate or CRL that the step issues is to expire. `previous` is the expiry of the one
 * that it replaces, or 0. A validity that nobody chose never gives an earlier time than that. */
usf_time plan_step_expiry(const plan_step *step, usf_time previous);
