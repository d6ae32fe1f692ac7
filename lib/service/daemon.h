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
} usf_route;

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
    const char *survey_sql;  /* As for usf_survey_start. */
    const usf_route *routes; /* Ends with one that has no method. */
} usf_daemon;

/* Runs the command line: serving, `check`, and `extra` if it is not NULL. */
int usf_daemon_main(const usf_daemon *daemon, const char *summary, const usf_command *extra,
                    int argc, char **argv);
