/* What makes a service the PSS, the PSA or the CMS: its keys and its routes. */
#pragma once

#include "api/api.h"
#include "cli/cli.h"
#include "policy/policy.h"

typedef struct usf_call usf_call;

typedef struct {
    const char *method;
    const char *path;
    const char *operation; /* What the policy must grant the caller; NULL if the handler asks. */
    /* May run several times for one request, so it changes nothing but through the call's entry. */
    usf_status (*handle)(usf_call *call, usf_error *err);
    size_t body_size; /* The limit; 0 for 256 KiB. */
    bool binary;      /* Neither the body nor the answer is JSON. */
    int64_t time_ms;  /* The limit; 0 for 15 s. */
    /* A POST that changes nothing. Any other that adds no row is taken for a repeat. */
    bool only_reads;
} usf_route;

/* One of a service's own certificates. All of it is borrowed. */
typedef struct {
    const char *use; /* As in the status document. */
    const char *name;
    const usf_certs *chain;
    usf_anchors anchors;
    bool is_essential; /* Without it most requests fail, so the replica is not ready. */
} usf_credential;

typedef struct {
    const char *name;     /* Its role: "pss", "psa" or "cms". */
    const char *sections; /* The configuration's keys beside those that every service has. */
    bool needs_anchors[USF_ANCHORS_COUNT];
    bool calls[USF_SERVICE_COUNT];
    /* Finds its keys, at start and on SIGHUP. The state is shared by threads, and is freed even if
     * loading failed. */
    usf_status (*load)(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                       usf_error *err);
    void (*free)(void *state);
    /* As much of `load` as needs no token. May be NULL. */
    usf_status (*check)(usf_node root, const usf_policy *policy, usf_error *err);
    /* Twice a second, as a call that nobody made. May be NULL. */
    usf_status (*upkeep)(usf_call *call, usf_error *err);
    /* Adds the certificates of its own keys to the status document. May be NULL. */
    usf_status (*describe)(const void *state, json_t *status, usf_error *err);
    /* Gives each key that it signs with for callers, and false past the last. May be NULL. */
    bool (*signer)(const void *state, size_t index, usf_credential *out);
    const char *survey_sql;  /* As in usf_survey_plan. */
    const usf_route *routes; /* Ends with one that has no method. */
} usf_daemon;

/* Runs the command line: serving, `check`, and `extra` if it is not NULL. */
int usf_daemon_main(const usf_daemon *daemon, const char *summary, const usf_command *extra,
                    int argc, char **argv);
