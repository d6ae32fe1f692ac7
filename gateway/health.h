/* What keeps this gateway from its work, beside its token. */
#pragma once

#include "db/db.h"
#include "pki/crl.h"
#include "setup.h"

#include <stdatomic.h>

typedef struct {
    atomic_bool is_revoked; /* Any thread reads this. */
    pthread_mutex_t mutex;  /* Guards the next. */
    usf_error tls_fault;
    /* These belong to upkeep and reload, which take turns. */
    int64_t counter;
    usf_crls crls; /* The Producer's, at that value of the trust counter. */
    bool had_repository;
} gateway_health;

#define GATEWAY_HEALTH_INITIALIZER                                                                 \
    {                                                                                              \
        .mutex = PTHREAD_MUTEX_INITIALIZER, .counter = -1                                          \
    }

void gateway_health_cleanup(gateway_health *self);

/* Fails if the gateway can serve no download. */
usf_status gateway_health_check(gateway_health *self, usf_db *db, const gateway_setup *setup,
                                usf_error *err);
/* For a reload: fails if `fresh` would break something that works under `old`. */
usf_status gateway_health_compare(const gateway_health *self, const gateway_setup *old,
                                  const gateway_setup *fresh, usf_error *err);
/* Adds the TLS certificate to the status document. Thread-safe. */
usf_status gateway_health_describe(gateway_health *self, const gateway_setup *setup, json_t *status,
                                   usf_error *err);
