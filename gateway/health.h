/* The gateway's own checks of readiness: that its TLS certificate is valid and not revoked, and
 * that it can read the directory of encased software. */
#pragma once

#include "db/db.h"
#include "pki/crl.h"
#include "setup.h"

#include <stdatomic.h>

typedef struct {
    atomic_bool is_revoked; /* The TLS certificate is. Any thread may read this. */
    pthread_mutex_t mutex;  /* Guards `tls_fault`. */
    usf_error tls_fault;
    /* Only the upkeep thread uses the rest. */
    int64_t counter;
    usf_crls crls;       /* The Producer's, at that value of the trust counter. */
    bool had_repository; /* The directory has been there, so it is a fault if it goes. */
} gateway_health;

#define GATEWAY_HEALTH_INITIALIZER                                                                 \
    {                                                                                              \
        .mutex = PTHREAD_MUTEX_INITIALIZER, .counter = -1                                          \
    }

void gateway_health_cleanup(gateway_health *self);

/* For the upkeep: reads any new CRLs, and fails if one of the checks does. */
usf_status gateway_health_check(gateway_health *self, usf_db *db, const gateway_setup *setup,
                                usf_error *err);
/* For a reload: fails if `fresh` would break something that works under `old`. */
usf_status gateway_health_compare(const gateway_health *self, const gateway_setup *old,
                                  const gateway_setup *fresh, usf_error *err);
/* Adds the TLS certificate to the status document. Thread-safe. */
usf_status gateway_health_describe(gateway_health *self, const gateway_setup *setup, json_t *status,
                                   usf_error *err);
