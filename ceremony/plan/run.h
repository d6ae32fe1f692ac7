/* One run of a plan: the state that its steps share. The program has one thread and one run, and
 * nothing in ceremony/ is thread-safe. command/runner.h drives the run. */
#pragma once

#include "cli/cli.h"
#include "custody/custody.h"
#include "plan/plan.h"

typedef struct {
    usf_name token;
    usf_secret *pin;
} typed_pin;

/* Set `cli` and `origin`, and zero the rest. It borrows those two and `plan`. */
typedef struct {
    const usf_cli *cli;
    const char *origin; /* The working directory at the start, for store_resolve. */
    bool rehearsal;
    const ceremony_plan *plan;

    /* From the custodians; NULL until they have given their shares. */
    usf_secret *secret;
    share_set_id set;

    /* One token is open at a time, because SoftHSM and NSS each read their directory once, when the
     * module is loaded. tokens_use changes these. */
    usf_token *token;
    usf_name token_name;
    USF_LIST(typed_pin) pins;

    /* Which trials with throwaway keys the root token has had, so that each runs once. The last two
     * have a bit for each usf_suite. */
    bool vault_tried;
    unsigned suites_tried;
    unsigned suites_passed;

    journal journal;
    bool resumed;  /* An interrupted run may have done a part of the present step. */
    json_t *facts; /* Of the present step. They enter the journal when the step ends. */
} ceremony_run;

/* Closes the token, and wipes the secret and the PINs. */
void ceremony_run_cleanup(ceremony_run *run);

/* Adds a fact to the present step's entry, and drops an equal one. Takes the reference. */
usf_status run_add_fact(ceremony_run *run, json_t *fact, usf_error *err);
/* Adds the fact that describes the set of shares in force. */
usf_status run_add_shares_fact(ceremony_run *run, usf_error *err);

/* Sets `secret` and `set` with custody_gather for the set in force, unless the run has a secret. */
usf_status run_gather_secret(ceremony_run *run, usf_error *err);
/* The same for the set of a custody document, such as a backup's. The run must have no secret. */
usf_status run_gather_secret_of(ceremony_run *run, const json_t *document, usf_error *err);
/* custody_issue, with the step's numbers. */
usf_status run_issue_shares(const ceremony_run *run, const plan_step *step, usf_secret **secret,
                            json_t **document, usf_error *err);
