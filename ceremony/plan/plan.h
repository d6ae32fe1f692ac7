/* A plan: a YAML file of steps, read and checked whole, with its parameters filled in. */
#pragma once

#include "plan/profile.h"
#include "records/gap_file.h"
#include "token/provision.h"

#define PLAN_MAX_NAMES 16
/* A step counts once for each of its tokens. */
#define PLAN_MAX_STEPS 1000

typedef enum {
    TOKEN_DESCRIBED, /* The officer wrote its token.yaml. */
    TOKEN_SOFTHSM,
    TOKEN_NSS,
} token_kind;

/* Where `generate` makes its keys. */
typedef enum {
    ORIGIN_AS_BEFORE, /* In the token if any of its keys was born there, and otherwise in the vault.
                       */
    ORIGIN_VAULT,
    ORIGIN_TOKEN,
} key_origin;

typedef struct {
    usf_name items[PLAN_MAX_NAMES];
    size_t count;
} name_list;

/* Every key that a step can have. Each kind of step takes some; the rest stay zero. */
typedef struct {
    const struct step_kind *kind;
    usf_node node;
    const struct step_kind *written_kind; /* On a host, the kind that `kind` stands in for. */
    /* If its token is across the gap: what we know of that, and its request's body if it sent one.
     */
    const json_t *host;
    const json_t *request;
    usf_name token;
    usf_name key;
    usf_name from; /* The token whose keys a replica gets; by default its own name. */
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
    bool validity_is_default; /* Nobody chose it for this run, so it shortens nothing. */
    bool keep_share;
    bool supersede;
    bool empty;
    char input[1024];
    char anchor[1024];
    char output[1024];
    cert_profile profile;
} plan_step;

/* RFC 5280's first six, in its order. */
#define REVOCATION_REASONS                                                                         \
    "unspecified key-compromise ca-compromise affiliation-changed superseded cessation"

typedef struct {
    usf_config *config;
    usf_digest digest; /* Of its file. */
    usf_name name;
    bool once; /* A directory sees it a single time. */
    /* Who signs the transcript, where there is no root token; otherwise empty. */
    usf_name signer_token;
    usf_name signer_key;
    json_t *parameters;
    json_t *given; /* Those that came from the command line. */
    USF_LIST(plan_step) steps;
    /* For the air gap: offline, the requests and the steps' hosts; on a host, the answer to take.
     */
    USF_LIST(gap_file) requests;
    json_t *hosts;
    gap_file answer;
} ceremony_plan;

void ceremony_plan_cleanup(ceremony_plan *plan);

/* Takes the reference to `given`, an object of parameters' values. With `host`, the name of a
 * token, it is that token's side of the plan, which needs only the parameters that its steps use.
 */
usf_status plan_load(const char *path, json_t *given, const char *host, ceremony_plan *out,
                     usf_error *err);

/* When something that the step issues is to end, if it follows one that ends at `previous`. */
usf_time plan_step_expiry(const plan_step *step, usf_time previous);

/* The token's first step of this kind, or of any if that is NULL. NULL if there is none. */
const plan_step *plan_find_step(const ceremony_plan *plan, const char *token, const char *kind);
/* The token's request, or NULL. */
const gap_file *plan_request(const ceremony_plan *plan, const char *token);
