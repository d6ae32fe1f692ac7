/* What makes a service the PSS, the PSA or the CMS: its keys and its routes. Each service's main.c
 * fills in one usf_service_definition and hands it to usf_service_main, and lib/service does the
 * rest. */
#pragma once

#include "api/api.h"
#include "cli/cli.h"
#include "policy/policy.h"

typedef struct usf_call usf_call;

typedef struct {
    const char *method;
    const char *path; /* A pattern, as for usf_http_path_match. */
    /* What the policy must grant the caller's role. NULL for a route of the general key that is the
     * path's first value; its handler calls usf_call_require_general_key. */
    const char *operation;
    /* May run several times for one request, so it changes nothing but through the call's entry. */
    usf_status (*handle)(usf_call *call, usf_error *err);
    size_t body_size; /* The limit; 0 for 256 KiB. */
    bool binary;      /* Neither the body nor the answer is JSON. */
    int64_t time_ms;  /* The limit; 0 for 15 s. */
    /* Marks a POST that changes nothing. Any other POST that adds no audit row is taken for the
     * repeat of an earlier change, and waits until the database's standby has that change. */
    bool only_reads;
} usf_route;

/* One of a service's own certificates. All of it is borrowed. */
typedef struct {
    const char *use;  /* Its `use` in the status document. */
    const char *name; /* Names the key in messages, and stays the same across a rotation. */
    const usf_certs *chain;
    usf_anchors anchors;
    bool is_essential; /* Without it most requests fail, so the replica is not ready. */
} usf_credential;

typedef struct {
    const char *name; /* Its role: "pss", "psa" or "cms". */
    /* The top-level keys of its configuration beside those of every service, between spaces. */
    const char *sections;
    bool needs_anchors[USF_ANCHORS_COUNT];
    bool calls[USF_SERVICE_COUNT]; /* The other services that it sends requests to. */
    /* Finds its keys, at start and on SIGHUP. Handlers on many threads get the state as
     * `call->state`. It is given to `free` even if loading failed. */
    usf_status (*load)(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                       usf_error *err);
    void (*free)(void *state);
    /* For the command `check`: as much of `load` as needs no token. May be NULL. */
    usf_status (*check)(usf_node root, const usf_policy *policy, usf_error *err);
    /* Runs twice a second, with a call that has no request, and must commit by itself. While it
     * fails, the replica is not ready. May be NULL. */
    usf_status (*upkeep)(usf_call *call, usf_error *err);
    /* Adds the certificates of its own keys to the status document. May be NULL. */
    usf_status (*describe)(const void *state, json_t *status, usf_error *err);
    /* Gives each key that it signs with for callers, and false past the last. May be NULL. */
    bool (*signer)(const void *state, size_t index, usf_credential *out);
    const char *figures_sql; /* The `sql` of its usf_db_health_plan. May be NULL. */
    const usf_route *routes; /* Ends with one that has no method. */
} usf_service_definition;

/* Runs the command line: serving, `check`, and `extra` if that is not NULL. Returns the exit
 * status. `summary` is for --help. */
int usf_service_main(const usf_service_definition *definition, const char *summary,
                     const usf_command *extra, int argc, char **argv);
