/* The problems that `unisuf-vcm status` has found, each with its severity, its next step, and where
 * it was seen. */
#pragma once

#include "base/json.h"

typedef enum {
    FINE,
    WARNING,  /* It works, and needs a person before long. */
    CRITICAL, /* Something is failing. */
} severity;

const char *severity_name(severity level);

/* Start it as {json_array()}. Not thread-safe. */
typedef struct {
    json_t *list;
    severity worst;
    bool unavailable; /* A process, a token or the database is away. */
    /* The replica or host that is being looked at, and the worst of its own problems. */
    char where[320];
    severity worst_here;
    const json_t *first_policy; /* Borrowed from the first status that names one. */
} problems;

void problems_cleanup(problems *self);

/* Adds a problem that was seen at `where`. One with the same message as an earlier one only adds
 * its place to that, so what all replicas share is listed once. `hint` is used if the problem
 * brings none of its own. */
usf_status problems_add(problems *self, severity level, const usf_error *problem, const char *hint,
                        usf_error *err);
