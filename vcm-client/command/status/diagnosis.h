/* From what replicas say of themselves to problems, each with its next step. */
#pragma once

#include "status/replicas.h"

typedef enum {
    FINE,
    WARNING,  /* It works, and needs a person before long. */
    CRITICAL, /* Something fails now. */
} severity;

const char *severity_name(severity level);

typedef struct {
    json_t *problems; /* An array. One that several replicas share is listed once. */
    severity worst;
    bool unavailable; /* A process, a token or the database is away. */
    /* Of the replica at hand. */
    char where[320];
    severity worst_here;
    const json_t *first_policy;
} diagnosis;

void diagnosis_cleanup(diagnosis *self);

/* Each sets `worst_here` anew. */
usf_status diagnose_replica(diagnosis *self, const replica *it, usf_error *err);
/* `status` lists this host's certificates. `failure` is why it cannot call, if it cannot. */
usf_status diagnose_this_host(diagnosis *self, const json_t *status, const usf_error *failure,
                              usf_error *err);
