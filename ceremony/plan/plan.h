/* A plan: the steps of a ceremony, with the parameters filled in. plan/load.h reads one. */
#pragma once

#include "plan/step.h"
#include "records/gap_file.h"
#include "records/journal.h"

/* A step counts once for each of its tokens. */
#define PLAN_MAX_STEPS 1000

/* The label of the root token's key that signs transcripts and answers. */
#define TRANSCRIPT_KEY "transcript"
/* The label of the key that signs a host's requests and transcripts. An answer names its public
 * half, and no token without it takes that answer. */
#define HOST_KEY "unisuf.host"

/* Begins as zeros, and owns all that it points to. */
typedef struct {
    usf_config *config;
    usf_digest digest; /* Of its file. */
    usf_name name;
    bool once; /* It does nothing in a directory that has a transcript of it. */
    /* The key that signs the transcript in a directory with no root token; otherwise empty. */
    usf_name signer_token;
    usf_name signer_key;
    json_t *parameters;
    json_t *given; /* The parameters that came from the command line. */
    USF_LIST(plan_step) steps;

    /* In the offline ceremony: the requests, and the host records that the steps borrow. */
    USF_LIST(gap_file) requests;
    json_t *hosts;
    /* For `unisuf-ceremony take`: the answer. */
    gap_file answer;
} ceremony_plan;

void ceremony_plan_cleanup(ceremony_plan *plan);

/* The token's first step of this kind, or NULL. Adding a step to the plan may move it. */
const plan_step *plan_find_step(const ceremony_plan *plan, const char *token, step_kind kind);
/* The token's request, or NULL. */
const gap_file *plan_request(const ceremony_plan *plan, const char *token);
/* Borrows from the plan, which must have a step. */
journal_plan plan_for_journal(const ceremony_plan *plan);
