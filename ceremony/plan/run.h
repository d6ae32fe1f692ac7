/* One run of a plan: what its steps share. */
#pragma once

#include "cli/cli.h"
#include "custody/share.h"
#include "plan/plan.h"
#include "records/transcript.h"
#include "support/store.h"

/* The root token's key that signs transcripts. */
#define TRANSCRIPT_KEY "transcript"

typedef struct {
    usf_name token;
    usf_secret *pin;
} typed_pin;

typedef struct {
    const usf_cli *cli;
    const char *origin; /* The working directory at the start, for paths in options. */
    bool rehearsal;
    const ceremony_plan *plan;

    /* From the custodians; NULL until they have given their shares. */
    usf_secret *secret;
    share_set_id set;

    /* One token is open at a time: SoftHSM and NSS take their directory once for the process. */
    usf_token *token;
    usf_name token_name;
    USF_LIST(typed_pin) pins;

    /* What the root token has shown with throwaway keys. */
    bool vault_tried;
    unsigned suites_tried;
    unsigned suites_passed;

    journal journal;
    bool resumed;  /* An earlier run may have done a part of this step. */
    json_t *facts; /* What the step has found, for the transcript. */
} ceremony_run;

/* Closes the token, and forgets the secrets. */
void ceremony_run_cleanup(ceremony_run *run);

/* A path from the command line, as seen from any directory. */
store_path run_path(const ceremony_run *run, const char *path);
/* Adds a fact to the step's entry, in the place of an equal one. Takes the reference. */
usf_status run_add_fact(ceremony_run *run, json_t *fact, usf_error *err);

/* Fits the plan to the working directory: where its keys are made, and which of its tokens are
 * across the gap. Call it once, before the next two. */
usf_status run_bind(ceremony_plan *plan, usf_error *err);
/* Checks the whole plan against the working directory, and changes nothing. Sets `result` if
 * there is nothing to do. */
usf_status run_check(const ceremony_plan *plan, json_t **result, usf_error *err);
/* Runs it, or the rest of it, in the working directory. `result` names the transcript. */
usf_status run_plan(ceremony_run *run, const ceremony_plan *plan, json_t **result, usf_error *err);
